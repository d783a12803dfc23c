tollgate_library(server
  SOURCES access_log.cpp error_page.cpp exchange.cpp exchange_origin.cpp exchange_response.cpp
          frontend.cpp http1_connection.cpp log_lines.cpp record.cpp reply.cpp screening.cpp
          server.cpp tunnel.cpp worker.cpp
  USES tollgate_origin spdlog::spdlog)
