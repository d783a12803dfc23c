#include "proxy/admin/reports.h"

#include <cmath>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

namespace tollgate::admin {

namespace {

struct Figure {
  std::string_view name;
  std::string_view help;
  double value;
  bool is_gauge = false;
};

std::vector<Figure> figures(server::Server& server, const metrics::Counters& counters) {
  const store::Usage cache = server.cache_usage();
  const auto number = [](auto value) { return static_cast<double>(value); };
  std::vector<Figure> all = {
      {"memory_limit_bytes", "The value of cache.memory.", number(cache.memory_limit), true},
      {"memory_bytes", "Memory that the cache is using.", number(cache.memory_bytes), true},
      {"disk_limit_bytes", "The value of cache.disk.", number(cache.disk_limit), true},
      {"disk_bytes", "Disk space that the cache is using.", number(cache.disk_bytes), true},
      {"disk_backlog_bytes", "What waits to be written to disk.", number(cache.disk_backlog), true},
      {"loading", "1 while the disk's index is being read.", number(cache.loading), true},
      {"objects", "Responses that are in the cache, whole or in part.", number(cache.objects),
       true},
      {"connections", "Open client connections.", number(server.open_connections()), true},
      {"fetches", "Fetches under way.", number(server.fetches()), true},
      {"evictions", "Objects and pieces that the policy has removed.", number(cache.evictions)},
      {"disk_damage", "Pieces, heads and indexes that were found damaged.", number(cache.damage)},
      {"disk_failures", "Writes to disk that failed.", number(cache.disk_failures)},
  };
  for (const metrics::CounterInfo& info : metrics::all_counters()) {
    all.push_back({info.name, info.help, counters[info.counter]});
  }
  return all;
}

nlohmann::ordered_json to_json(double value) {
  if (value != std::floor(value)) return value;
  return static_cast<std::uint64_t>(value);
}

}  // namespace

std::string stats_json(server::Server& server) {
  metrics::Counters counters;
  server.add_counters_to(counters);
  nlohmann::ordered_json stats;
  for (const Figure& figure : figures(server, counters)) stats[figure.name] = to_json(figure.value);
  for (const rules::ReasonInfo& info : rules::all_reasons().subspan(1)) {
    stats["reasons"][info.name] = to_json(counters[info.reason]);
  }
  return stats.dump(2) + '\n';
}

std::string prometheus_text(server::Server& server) {
  metrics::Counters counters;
  server.add_counters_to(counters);
  std::string text;
  for (const Figure& figure : figures(server, counters)) {
    text += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n{0} {3}\n",
                        fmt::format("tollgate_{}{}", figure.name, figure.is_gauge ? "" : "_total"),
                        figure.help, figure.is_gauge ? "gauge" : "counter", figure.value);
  }
  text +=
      "# HELP tollgate_reasons_total Why requests missed, were not stored, or failed.\n"
      "# TYPE tollgate_reasons_total counter\n";
  for (const rules::ReasonInfo& info : rules::all_reasons().subspan(1)) {
    text += fmt::format("tollgate_reasons_total{{reason=\"{}\"}} {}\n", info.name,
                        counters[info.reason]);
  }
  return text;
}

}  // namespace tollgate::admin
