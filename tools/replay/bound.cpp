#include "tools/replay/bound.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "tools/replay/tally.h"

namespace tollgate::replay {

namespace {

struct Interval {
  double worth_per_weight;
  /// The index of the request that ends it.
  std::uint32_t end;
  std::uint32_t span;
};

std::vector<Interval> find_intervals(const Experiment& experiment, std::uint64_t capacity) {
  constexpr std::uint32_t never = std::numeric_limits<std::uint32_t>::max();
  const std::vector<Request>& requests = experiment.trace.requests;
  std::vector<std::uint32_t> last_seen(experiment.trace.objects, never);
  std::vector<Interval> intervals;
  for (std::uint32_t index = 0; index < requests.size(); ++index) {
    const Request& request = requests[index];
    const std::uint32_t previous = std::exchange(last_seen[request.object], index);
    if (previous == never || requests[previous].size != request.size || request.size > capacity) {
      continue;
    }
    const std::uint32_t span = index - previous;
    const double weight = static_cast<double>(request.size) * span;
    intervals.push_back({experiment.pricing.cost(request) / weight, index, span});
  }
  return intervals;
}

}  // namespace

Result cost_bound(const Experiment& experiment, std::uint64_t capacity) {
  const std::vector<Request>& requests = experiment.trace.requests;
  std::vector<Interval> intervals = find_intervals(experiment, capacity);
  std::ranges::stable_sort(intervals, std::greater<>{}, &Interval::worth_per_weight);

  std::vector<double> served(requests.size());
  double room = static_cast<double>(capacity) * static_cast<double>(requests.size());
  for (const Interval& interval : intervals) {
    const double weight = static_cast<double>(requests[interval.end].size) * interval.span;
    served[interval.end] = std::min(1.0, room / weight);
    room -= weight;
    if (room <= 0) break;
  }

  Tally tally(experiment.pricing);
  for (std::size_t index = 0; index < requests.size(); ++index) {
    tally.add(requests[index], served[index]);
  }
  Result result = tally.result("bound", capacity);
  result.hit_ratio = result.byte_hit_ratio = result.delay_saving_ratio = std::nullopt;
  return result;
}

}  // namespace tollgate::replay
