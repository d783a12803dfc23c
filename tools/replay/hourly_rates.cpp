#include "tools/replay/hourly_rates.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include <fmt/format.h>

#include "proxy/http/syntax.h"
#include "tools/replay/log_line.h"
#include "tools/replay/report.h"

namespace tollgate::replay {

namespace {

constexpr std::int64_t hours_per_day = 24;
constexpr double seconds_per_hour = 3600;
/// A few requests just after the hour must not pass for a high rate.
constexpr double shortest_part = 60;

}  // namespace

HourlyRates read_hourly_rates(const std::vector<std::string>& paths, Progress& progress) {
  HourlyRates rates;
  std::map<std::int64_t, double> counts;
  double first = std::numeric_limits<double>::infinity();
  double last = 0;
  std::uint64_t unreadable = 0;
  const auto count_record = [&](const auto& record) {
    ++counts[static_cast<std::int64_t>(record.time / seconds_per_hour)];
    first = std::min(first, record.time);
    last = std::max(last, record.time);
  };
  const auto count = [&](std::string_view line) {
    if (!read_record(line, count_record) && !http::trim(line).empty()) ++unreadable;
  };
  for (const std::string& path : paths) {
    progress.begin("reading " + path);
    const std::string problem = read_lines(
        path, {.on_line = count, .on_progress = [&](double share) { progress.show(share); }});
    if (!problem.empty()) rates.warnings.push_back(fmt::format("{}: {}", path, problem));
  }
  progress.clear();
  if (counts.empty()) {
    throw std::runtime_error(
        fmt::format("no requests in {}: a log must be in Squid's native format, or Tollgate's JSON",
                    fmt::join(paths, ", ")));
  }
  if (unreadable > 0) rates.warnings.push_back(counted(unreadable, "line") + " could not be read");

  for (const auto& [hour, requests] : counts) {
    const double begin = static_cast<double>(hour) * seconds_per_hour;
    const double covered = std::min(last, begin + seconds_per_hour) - std::max(first, begin);
    double& rate = rates.by_hour[static_cast<int>(hour % hours_per_day)];
    rate =
        std::max(rate, requests / std::max(covered, std::clamp(last - first, 1.0, shortest_part)));
  }
  if (std::ssize(rates.by_hour) < hours_per_day) {
    rates.warnings.push_back(
        fmt::format("the log has requests in only {} of the day's 24, and may miss the peak",
                    counted(rates.by_hour.size(), "hour")));
  }
  return rates;
}

}  // namespace tollgate::replay
