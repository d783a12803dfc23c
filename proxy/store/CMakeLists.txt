tollgate_library(store
  SOURCES body_reader.cpp feed.cpp fill.cpp index.cpp object.cpp residents.cpp store.cpp
  USES tollgate_policies tollgate_rules)
