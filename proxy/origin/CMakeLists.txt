tollgate_library(origin
  SOURCES connector.cpp fetch.cpp fetcher.cpp intake.cpp outgoing.cpp pool.cpp round_trip.cpp
  USES tollgate_metrics tollgate_store)
