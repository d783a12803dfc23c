tollgate_library(conf
  SOURCES addresses.cpp cluster.cpp config.cpp origin_rules.cpp partitions.cpp prices.cpp reload.cpp
          setting.cpp values.cpp
  USES tollgate_server yaml-cpp)
