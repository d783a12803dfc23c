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
    {saved_usd, "saved_usd", "Dollars that answers from the cache would have cost."},
    {spent_usd, "spent_usd", "Dollars that traffic from origins cost."},
    {dropped_log_lines, "dropped_log_lines", "Access log lines lost because the disk fell behind."},
}};

static_assert(std::ranges::none_of(table, [](const auto& info) { return info.name.empty(); }));

}  // namespace

std::span<const CounterInfo> all_counters() {
  return table;
}

void Counters::add(const Counters& other) {
  for (std::size_t at = 0; at < values_.size(); ++at) raise(values_[at], other.values_[at]);
  for (std::size_t at = 0; at < reasons_.size(); ++at) raise(reasons_[at], other.reasons_[at]);
}

}  // namespace tollgate::metrics
