tollgate_library(rules
  SOURCES access.cpp cache_control.cpp conditional.cpp freshness.cpp origin_table.cpp
          partial.cpp query.cpp range.cpp reason.cpp selection.cpp storage.cpp terms.cpp
  USES tollgate_cost tollgate_http PkgConfig::xxhash)
