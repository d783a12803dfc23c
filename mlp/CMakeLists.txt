tollgate_library(mlp SOURCES learner.cpp network.cpp weights.cpp USES PkgConfig::xxhash)
target_link_libraries(tollgate_mlp PRIVATE Eigen3::Eigen)
# Eigen is many times slower unless it is inlined, so the sanitizer presets optimise it too.
target_compile_options(tollgate_mlp PRIVATE -O2)
target_compile_definitions(tollgate_mlp PRIVATE EIGEN_NO_DEBUG)

add_subdirectory(training)
