find_package(Threads REQUIRED)

tollgate_library(whatif
  SOURCES cells.cpp estimator.cpp lane.cpp shadow_cache.cpp shadows.cpp
  USES tollgate_cost tollgate_policies Threads::Threads)
