#include "tools/replay/trace.h"

#include <algorithm>
#include <limits>
#include <numeric>
#include <utility>

#include "tools/replay/reuse.h"

namespace tollgate::replay {

namespace {

constexpr std::uint32_t unnumbered = std::numeric_limits<std::uint32_t>::max();
constexpr std::uint64_t most_bytes = std::uint64_t{1} << 62;

void renumber_objects(Trace& trace) {
  std::vector<std::uint32_t> numbers(std::exchange(trace.objects, 0), unnumbered);
  for (Request& request : trace.requests) {
    std::uint32_t& number = numbers[request.object];
    if (number == unnumbered) number = trace.objects++;
    request.object = number;
  }
}

std::uint64_t sum_largest_sizes(const Trace& trace) {
  std::vector<std::uint64_t> largest(trace.objects);
  std::vector<std::uint64_t> reused(trace.parts.size());
  // Of each object's current version: its number, and the bytes read so far.
  std::vector<std::pair<std::uint64_t, std::uint64_t>> current(trace.is_ranged() ? trace.objects
                                                                                 : 0);
  if (trace.is_ranged())
    find_reuses(trace, [&reused](const Reuse& reuse) { reused[reuse.later] += reuse.bytes; });
  for (std::size_t index = 0; index < trace.requests.size(); ++index) {
    const Request& request = trace.requests[index];
    std::uint64_t size = request.size;
    if (trace.is_ranged()) {
      auto& [version, read] = current[request.object];
      if (std::exchange(version, trace.version(index)) != trace.version(index)) read = 0;
      size = read += request.size - reused[index];
    }
    largest[request.object] = std::max(largest[request.object], size);
  }
  std::uint64_t sum = 0;
  for (const std::uint64_t size : largest) sum = std::min(sum + size, most_bytes);
  return sum;
}

}  // namespace

void Trace::rank_hosts(std::size_t most_hosts) {
  std::vector<std::uint64_t> counts(hosts.size());
  for (const Request& request : requests) ++counts[request.host];
  std::vector<std::uint32_t> order(hosts.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, [&](std::uint32_t left, std::uint32_t right) {
    return counts[left] != counts[right] ? counts[left] > counts[right]
                                         : hosts[left] < hosts[right];
  });
  order.resize(std::min(order.size(), most_hosts));

  std::vector<std::uint32_t> ranks(hosts.size(), unnumbered);
  std::vector<std::string> ranked;
  std::vector<std::optional<cost::Rate>> rates;
  logged_rates.resize(hosts.size());
  for (const std::uint32_t host : order) {
    ranks[host] = static_cast<std::uint32_t>(ranked.size());
    ranked.push_back(std::move(hosts[host]));
    rates.push_back(logged_rates[host]);
  }
  const bool drops_some = ranked.size() < hosts.size();
  hosts = std::move(ranked);
  logged_rates = std::move(rates);
  for (Request& request : requests) request.host = ranks[request.host];

  if (drops_some) {
    std::erase_if(parts, [this](const Part& part) {
      return requests[&part - parts.data()].host == unnumbered;
    });
    skip(Skip::domain, std::erase_if(requests, [](const Request& request) {
           return request.host == unnumbered;
         }));
    renumber_objects(*this);
  }
  unique_bytes = sum_largest_sizes(*this);
}

std::vector<double> Trace::last_request_times() const {
  struct Version {
    std::optional<std::uint64_t> number;
    double last_request = 0;
  };
  std::vector<Version> next(objects);
  std::vector<double> times(requests.size());
  for (std::size_t index = requests.size(); index-- > 0;) {
    const Request& request = requests[index];
    Version& later = next[request.object];
    if (later.number != version(index))
      later = {.number = version(index), .last_request = request.time};
    times[index] = later.last_request;
  }
  return times;
}

}  // namespace tollgate::replay
