#include "tools/cli/trace_options.h"

#include <cmath>

namespace tollgate::cli {

CacheSize CacheSize::parse(std::string_view text) {
  if (text.ends_with('%')) return {.percent = conf::parse_percentage(text)};
  return {.bytes = conf::parse_size(text)};
}

std::uint64_t CacheSize::capacity(const replay::Trace& trace) const {
  if (!percent) return bytes;
  // In millionths of a percent, the product is exact and so rounds down rightly.
  const long double product =
      static_cast<long double>(trace.unique_bytes) * std::llround(*percent * 1e6);
  return static_cast<std::uint64_t>(std::min(product / 1e8L, 0x1p62L));
}

TraceOptions::TraceOptions(const Arguments& arguments, bool usually_from_trace)
    : paths(arguments.all("TRACE")),
      lifetimes_from_trace(arguments.has("--lifetimes") ? arguments.text("--lifetimes") == "trace"
                                                        : usually_from_trace) {
  arguments.read("--top-domains", most_hosts, conf::parse_count, 1,
                 std::numeric_limits<std::uint32_t>::max());
  if (!lifetimes_from_trace) arguments.read("--lifetimes", lifetime, conf::parse_duration);
  if (paths.empty()) {
    throw conf::Error(
        "name a trace file, or - for standard input; 'tollgate trace generate' makes one");
  }
}

replay::Trace TraceOptions::read(const std::vector<std::string>& files,
                                 replay::Progress& progress) const {
  replay::Trace trace = replay::read_trace(files, most_hosts, progress);
  for (const std::string& warning : trace.warnings) warn(warning);
  if (trace.first_unreadable) warn(replay::describe(*trace.first_unreadable));
  return trace;
}

void TraceOptions::set_lifetimes(replay::Experiment& experiment) const {
  experiment.lifetime = lifetime.count();
  if (lifetimes_from_trace) experiment.expiries = experiment.trace.last_request_times();
}

void require_whole_objects(const replay::Trace& trace, std::string_view task) {
  if (!trace.is_ranged()) return;
  throw conf::Error(std::string(task) +
                    " needs a log in Squid's format; a JSON log can only be simulated");
}

}  // namespace tollgate::cli
