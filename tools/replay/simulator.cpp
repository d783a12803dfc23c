#include "tools/replay/simulator.h"

#include <limits>
#include <utility>

#include "policies/registry.h"
#include "policies/slots.h"
#include "tools/replay/bound.h"
#include "tools/replay/ranged_cache.h"
#include "tools/replay/reuse.h"
#include "tools/replay/tally.h"

namespace tollgate::replay {

namespace {

using policies::Slot;

class SimulatedCache {
 public:
  SimulatedCache(policies::Policy& policy, std::uint64_t capacity, std::uint32_t objects)
      : policy_(policy), capacity_(capacity), slot_of_(objects, absent) {}

  /// Returns whether it was a hit.
  bool request(std::uint32_t object, const policies::Use& use) {
    if (const Slot slot = slot_of_[object]; slot != absent) {
      if (residents_[slot].size == use.size) {
        policy_.touch(slot, use);
        return true;
      }
      policy_.erase(slot);
      release(slot);
    }
    if (use.size <= capacity_) store(object, use);
    return false;
  }

 private:
  static constexpr Slot absent = std::numeric_limits<Slot>::max();

  struct Resident {
    std::uint32_t object = 0;
    std::uint64_t size = 0;
  };

  void store(std::uint32_t object, const policies::Use& use) {
    const std::uint64_t shortfall = use.size - std::min(use.size, capacity_ - used_);
    if (!policy_.admit(use, shortfall)) return;
    if (shortfall > 0) {
      victims_.clear();
      policy_.evict(shortfall, use.time, victims_);
      for (const Slot victim : victims_) release(victim);
    }
    slot_of_[object] = residents_.take({.object = object, .size = use.size});
    used_ += use.size;
    policy_.insert(slot_of_[object], use);
  }

  void release(Slot slot) {
    const Resident resident = residents_.release(slot);
    slot_of_[resident.object] = absent;
    used_ -= resident.size;
  }

  policies::Policy& policy_;
  std::uint64_t capacity_;
  std::uint64_t used_ = 0;
  std::vector<Slot> slot_of_;
  policies::SlotTable<Resident> residents_;
  std::vector<Slot> victims_;
};

void add_held(Tally& tally, const Request& request, std::uint64_t held) {
  tally.add(request, static_cast<double>(held) / static_cast<double>(request.size),
            held == request.size ? 1 : 0);
}

void never_evict(const Trace& trace, Tally& tally) {
  std::vector<std::uint64_t> held(trace.requests.size());
  find_reuses(trace, [&held](const Reuse& reuse) { held[reuse.later] += reuse.bytes; });
  for (std::size_t index = 0; index < held.size(); ++index)
    add_held(tally, trace.requests[index], held[index]);
}

void follow_policy(const Experiment& experiment, policies::Policy& policy, std::uint64_t capacity,
                   Tally& tally, Progress& progress) {
  const Trace& trace = experiment.trace;
  // A host's rank comes from the whole trace, so a policy is given the hash of its name.
  std::vector<std::uint64_t> origins;
  origins.reserve(trace.hosts.size());
  for (const std::string& host : trace.hosts) origins.push_back(store::Appraisal::origin_of(host));

  SimulatedCache cache(policy, capacity, trace.is_ranged() ? 0 : trace.objects);
  RangedCache ranged_cache(policy, capacity, trace.is_ranged() ? trace.objects : 0);
  for (std::size_t index = 0; index < trace.requests.size(); ++index) {
    progress.count(index, trace.requests.size());
    const Request& request = trace.requests[index];
    const cost::Rate& rate = experiment.pricing.rate(request);
    if (trace.is_ranged()) {
      const store::Appraisal appraisal{.hash = request.object,
                                       .origin = origins[request.host],
                                       .rate = rate,
                                       .latency = request.latency,
                                       .expiry = experiment.expiry(index)};
      add_held(tally, request, ranged_cache.request(request, trace.parts[index], appraisal));
      continue;
    }
    const policies::Use use{
        .key = request.object,
        .origin = origins[request.host],
        .size = request.size,
        .price = rate.per_byte + (rate.per_request / static_cast<double>(request.size)),
        .latency = request.latency,
        .time = request.time,
        .expiry = experiment.expiry(index)};
    tally.add(request, cache.request(request.object, use) ? 1 : 0);
  }
}

}  // namespace

Result simulate(const Experiment& experiment, std::string_view policy, std::uint64_t capacity,
                Progress& progress) {
  if (policy == "bound") return cost_bound(experiment, capacity);
  Tally tally(experiment.pricing);
  if (policy == "infinite") {
    never_evict(experiment.trace, tally);
  } else {
    const auto chosen = policies::make_policy(policy, experiment.policy_options);
    follow_policy(experiment, *chosen, capacity, tally, progress);
  }
  return tally.result(std::string(policy), capacity);
}

Result simulate(const Experiment& experiment, policies::Policy& policy, std::uint64_t capacity,
                Progress& progress) {
  Tally tally(experiment.pricing);
  follow_policy(experiment, policy, capacity, tally, progress);
  return tally.result({}, capacity);
}

}  // namespace tollgate::replay
