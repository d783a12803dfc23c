#include "proxy/metrics/counters.h"

#include <algorithm>

namespace tollgate::metrics {

namespace {

using enum Counter;

constexpr std::array<CounterInfo, counter_count> table = {{
    {requests, "requests", "Client requests that have ended."},
    {hits, "hits", "Requests answered from the cache without the origin."},
    {revalidations, "revalidations", "Requests answered from the cache after a 304."},
    {waits, "waits", "Times that a request began to wait for another client's fetch."},
    {joins, "joins", "Requests answered from another client's fetch."},
    {tunnels, "tunnels", "CONNECT tunnels and WebSockets that have ended."},
    {cache_bytes, "cache_bytes", "Body bytes sent that needed no fetch of their own."},
    {origin_requests, "origin_requests", "Requests that origins answered."},
    {origin_bytes, "origin_bytes", "Body and tunnel bytes received from origins."},
    {origin_connections, "origin_connections", "Connections opened for fetches."},
    {origin_resumptions, "origin_resumptions",
     "Connections to origins that resumed a TLS session."},
    {origin_retries, "origin_retries",
     "Requests sent again after a dead connection or a refused stream."},
    {dropped_log_lines, "dropped_log_lines", "Access log lines lost because the disk fell behind."},
}};

static_assert(std::ranges::none_of(table, [](const auto& info) { return info.name.empty(); }));

}  // namespace

std::span<const CounterInfo> all_counters() {
  return table;
}

void Counters::observe(Wait wait, double seconds) {
  Histogram& histogram = waits_[static_cast<std::size_t>(wait)];
  raise(histogram.buckets[std::ranges::lower_bound(Histogram::bounds, seconds) -
                          Histogram::bounds.begin()],
        1);
  raise(histogram.sum, seconds);
}

void Counters::add(const Counters& other) {
  const auto add_each = [](auto& values, const auto& more) {
    for (std::size_t at = 0; at < values.size(); ++at) raise(values[at], more[at]);
  };
  add_each(values_, other.values_);
  add_each(reasons_, other.reasons_);
  for (std::size_t at = 0; at < waits_.size(); ++at) {
    add_each(waits_[at].buckets, other.waits_[at].buckets);
    raise(waits_[at].sum, other.waits_[at].sum);
  }
}

}  // namespace tollgate::metrics
