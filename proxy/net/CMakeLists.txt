tollgate_library(net
  SOURCES address.cpp dialer.cpp event_loop.cpp listener.cpp output_queue.cpp resolver.cpp
          stream.cpp waker.cpp
  USES Boost::headers PkgConfig::cares PkgConfig::event Threads::Threads)
