tollgate_library(replay
  SOURCES bound.cpp census.cpp chart.cpp decompression.cpp generator.cpp hourly_rates.cpp html.cpp
          html_report.cpp json_line.cpp line_reader.cpp live.cpp live_client.cpp log_scanner.cpp
          progress.cpp ranged_cache.cpp report.cpp reuse.cpp sample.cpp simulator.cpp
          size_estimator.cpp space.cpp squid_line.cpp stand_in_origin.cpp tally.cpp trace.cpp
          trace_reader.cpp training.cpp
  USES tollgate_conf tollgate_planning BZip2::BZip2 nlohmann_json::nlohmann_json
       PkgConfig::compression)
