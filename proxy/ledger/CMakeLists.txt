tollgate_library(ledger
  SOURCES book.cpp ledger.cpp tally.cpp
  USES tollgate_rules tollgate_sql spdlog::spdlog)
