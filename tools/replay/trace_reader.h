#pragma once

#include <limits>
#include <string>
#include <vector>

#include "tools/replay/progress.h"
#include "tools/replay/trace.h"

namespace tollgate::replay {

inline constexpr std::size_t all_hosts = std::numeric_limits<std::size_t>::max();

/// Reads Squid native logs and our JSON logs, one after another, as one trace. Throws if a file
/// cannot be read, or none holds a request.
Trace read_trace(const std::vector<std::string>& paths, std::size_t most_hosts, Progress& progress);

/// Such as "unreadable 1, status 3".
std::string describe_skipped(const Trace& trace);
std::string describe(const UnreadableLine& line);

}  // namespace tollgate::replay
