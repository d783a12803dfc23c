tollgate_library(replay
  SOURCES bound.cpp chart.cpp decompression.cpp generator.cpp html_report.cpp json_line.cpp
          line_reader.cpp live.cpp live_client.cpp progress.cpp ranged_cache.cpp report.cpp
          reuse.cpp simulator.cpp squid_line.cpp stand_in_origin.cpp tally.cpp trace.cpp
          trace_reader.cpp training.cpp
  USES tollgate_conf BZip2::BZip2 nlohmann_json::nlohmann_json PkgConfig::compression)
