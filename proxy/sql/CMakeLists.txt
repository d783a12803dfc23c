add_library(tollgate_sql INTERFACE)
target_link_libraries(tollgate_sql INTERFACE SQLite::SQLite3)
