tollgate_library(policies
  SOURCES gdsf.cpp gdsf_cost.cpp greedy_dual.cpp icloud.cpp lfuda.cpp lru.cpp registry.cpp
          forecaster.cpp
  USES tollgate_mlp)
