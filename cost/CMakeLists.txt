tollgate_library(cost SOURCES host_pattern.cpp price_list.cpp providers.cpp tariff.cpp)
add_subdirectory(planning)
