tollgate_library(replay
  SOURCES bound.cpp decompression.cpp generator.cpp line_reader.cpp live.cpp live_client.cpp
          progress.cpp report.cpp simulator.cpp squid_line.cpp stand_in_origin.cpp tally.cpp
          trace.cpp trace_reader.cpp
  USES tollgate_conf BZip2::BZip2 nlohmann_json::nlohmann_json PkgConfig::compression)
