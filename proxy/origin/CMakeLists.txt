tollgate_library(origin
  SOURCES connector.cpp fetch.cpp fetcher.cpp http1_attempt.cpp http2_attempt.cpp intake.cpp
          outgoing.cpp pool.cpp round_trip.cpp route.cpp
  USES tollgate_metrics tollgate_store)
