pkg_check_modules(nlopt REQUIRED IMPORTED_TARGET nlopt)

tollgate_library(planning
  SOURCES capacities.cpp hit_ratio.cpp network.cpp nodes.cpp queue.cpp sizing.cpp
  USES tollgate_cost PkgConfig::nlopt)
