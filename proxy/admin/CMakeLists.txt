tollgate_library(admin
  SOURCES admin_server.cpp reports.cpp
  USES tollgate_server nlohmann_json::nlohmann_json)
