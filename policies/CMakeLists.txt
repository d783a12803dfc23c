foreach(name forecaster payback)
  file(READ weights/${name}.weights ${name}_weights)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS weights/${name}.weights)
endforeach()
configure_file(shipped_weights.cpp.in shipped_weights.cpp @ONLY)

tollgate_library(policies
  SOURCES expiring.cpp forecaster.cpp gdsf.cpp gdsf_cost.cpp greedy_dual.cpp icloud.cpp lfu.cpp
          lfuda.cpp lru.cpp partitioned.cpp payback.cpp payback/features.cpp payback/history.cpp
          payback/observer.cpp payback/ranking.cpp payback/reuse_model.cpp random_choice.cpp
          registry.cpp s3fifo.cpp sieve.cpp window.cpp window/scores.cpp window/slice_clock.cpp
          ${CMAKE_CURRENT_BINARY_DIR}/shipped_weights.cpp
  USES tollgate_mlp Boost::headers)
