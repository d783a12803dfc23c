tollgate_library(ring SOURCES ring.cpp scaling.cpp)
