add_subdirectory(demo)
add_subdirectory(replay)
add_subdirectory(cli)

add_executable(tollgate-policy-speed EXCLUDE_FROM_ALL bench/policy_speed.cpp)
target_link_libraries(tollgate-policy-speed PRIVATE tollgate_conf)
