add_subdirectory(web)

tollgate_library(admin
  SOURCES admin_server.cpp advice.cpp cache_routes.cpp dashboard.cpp guard.cpp pac.cpp
          reports.cpp routes.cpp
  USES tollgate_server tollgate_web nlohmann_json::nlohmann_json)
set_property(SOURCE dashboard.cpp PROPERTY COMPILE_DEFINITIONS TOLLGATE_VERSION="${PROJECT_VERSION}")
