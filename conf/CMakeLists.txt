tollgate_library(conf
  SOURCES config.cpp prices.cpp setting.cpp values.cpp
  USES tollgate_server yaml-cpp)
