tollgate_library(server
  SOURCES access_log.cpp error_page.cpp exchange.cpp frontend.cpp http1_connection.cpp record.cpp
          screening.cpp server.cpp stored_reply.cpp tunnel.cpp worker.cpp
  USES tollgate_origin spdlog::spdlog)
