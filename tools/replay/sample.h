#pragma once

#include "tools/replay/log_scanner.h"

namespace tollgate::replay {

struct Sample {
  Trace trace;
  /// The chance that a small object is in it. That of a large one is higher.
  double rate = 1;
  /// From the first request of the logs to the last, without the breaks.
  double seconds = 0;
  /// Of more than a week, which are taken for logs that are missing.
  std::size_t breaks = 0;
};

/// Reads logs of any length in bounded memory; see `scan_logs`. Up to `most_requests` are kept as
/// they are. Of more, it keeps every request for some objects, chosen by hash, and weighs them.
Sample read_sample(const std::vector<std::string>& paths, std::size_t most_hosts,
                   std::size_t most_requests, Progress& progress);

}  // namespace tollgate::replay
