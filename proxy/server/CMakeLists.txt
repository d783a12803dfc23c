tollgate_library(server
  SOURCES access_log.cpp certificates.cpp connection_limit.cpp error_page.cpp exchange.cpp
          exchange_accounts.cpp exchange_admission.cpp exchange_cluster.cpp exchange_origin.cpp
          exchange_response.cpp exchange_tunnel.cpp frontend.cpp http1_connection.cpp
          http2_connection.cpp interception.cpp log_lines.cpp logins.cpp record.cpp reply.cpp
          screening.cpp server.cpp tls_connection.cpp tunnel.cpp users.cpp worker.cpp
  USES tollgate_cluster tollgate_whatif spdlog::spdlog)
target_link_libraries(tollgate_server PRIVATE PkgConfig::apr)
