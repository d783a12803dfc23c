tollgate_library(store
  SOURCES body_reader.cpp catalog.cpp device.cpp disk.cpp eviction.cpp export.cpp feed.cpp
          fill.cpp holdings.cpp importer.cpp index.cpp object.cpp piece.cpp recall.cpp recovery.cpp
          residents.cpp shares.cpp store.cpp survey.cpp upkeep.cpp
  USES tollgate_policies tollgate_rules tollgate_sql spdlog::spdlog)
