tollgate_library(simulation
  SOURCES elastic_cluster.cpp fixed_cluster.cpp queries.cpp resize.cpp
  USES tollgate_policies tollgate_ring Boost::headers)
