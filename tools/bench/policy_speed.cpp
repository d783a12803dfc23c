// tollgate-policy-speed [OBJECTS [POLICY...]]: times each policy's calls, and weighs its state,
// beside lru's. The cache holds a million objects unless told otherwise.

#include <chrono>
#include <cstdio>
#include <numeric>

#include <fmt/core.h>
#include <malloc.h>

#include "conf/values.h"
#include "policies/random.h"
#include "policies/registry.h"

namespace {

using namespace tollgate;
using policies::Slot;
using Clock = std::chrono::steady_clock;

constexpr std::uint64_t hosts = 100;
constexpr std::size_t rounds = 10;

struct Cost {
  double hit_nanoseconds = 0;
  /// Of admit, evict and insert together, with all the learning that they do.
  double eviction_nanoseconds = 0;
  /// The 99.9th percentile.
  double slow_eviction_nanoseconds = 0;
  double bytes_per_object = 0;
};

double heap_bytes() {
  const auto heap = mallinfo2();
  return static_cast<double>(heap.uordblks + heap.hblkhd);
}

double nanoseconds_since(Clock::time_point start) {
  return std::chrono::duration<double, std::nano>(Clock::now() - start).count();
}

/// Works the object out from its key, so that only the policy's memory is touched.
policies::Use use_of(std::uint64_t key) {
  const std::uint64_t traits = policies::scramble(key);
  return {.key = key,
          .origin = traits % hosts,
          .size = std::uint64_t{1024} << (traits >> 61),
          .price = 1e-10 * static_cast<double>(1 + (traits % 4)),
          .latency = 0.1,
          .expiry = 3600};
}

/// Rounds of hits on residents drawn evenly, which is the worst case for the processor's caches,
/// and of misses that each displace one resident. The cache turns over once.
Cost measure(std::string_view name, std::size_t objects) {
  const std::size_t per_round = objects / rounds;
  std::vector<std::uint64_t> keys(objects);
  std::iota(keys.begin(), keys.end(), 0);
  std::vector<std::pair<Slot, std::uint64_t>> hits(per_round);
  std::vector<double> evictions(per_round * rounds);
  std::vector<Slot> victims;
  policies::Random random(1);

  const double heap_before = heap_bytes();
  const auto policy = policies::make_policy(name, {});
  for (Slot slot = 0; slot < objects; ++slot) policy->insert(slot, use_of(slot));
  double hit_time = 0;
  for (std::size_t done = 0; done < evictions.size();) {
    for (auto& [slot, key] : hits) key = keys[slot = static_cast<Slot>(random.below(objects))];
    const auto hits_start = Clock::now();
    for (const auto& [slot, key] : hits) policy->touch(slot, use_of(key));
    hit_time += nanoseconds_since(hits_start);

    for (const std::size_t end = done + per_round; done < end; ++done) {
      const policies::Use use = use_of(objects + done);
      victims.clear();
      const auto start = Clock::now();
      policy->admit(use, 1);
      policy->evict(1, 0, victims);
      policy->insert(victims.front(), use);
      evictions[done] = nanoseconds_since(start);
      keys[victims.front()] = use.key;
    }
  }
  const auto count = static_cast<double>(evictions.size());
  const double bytes = heap_bytes() - heap_before;
  std::ranges::sort(evictions);
  return {.hit_nanoseconds = hit_time / count,
          .eviction_nanoseconds = std::reduce(evictions.begin(), evictions.end()) / count,
          .slow_eviction_nanoseconds = evictions[evictions.size() * 999 / 1000],
          .bytes_per_object = bytes / static_cast<double>(objects)};
}

void print(std::string_view name, const Cost& cost, const Cost& peer) {
  fmt::print(
      "{:<10} hit {:4.0f} ns ({:4.1f} x lru), eviction {:6.2f} us ({:5.1f} x lru; 99.9% within "
      "{:.1f} us), heap {:3.0f} bytes an object ({:.1f} x lru; declared {})\n",
      name, cost.hit_nanoseconds, cost.hit_nanoseconds / peer.hit_nanoseconds,
      cost.eviction_nanoseconds / 1000, cost.eviction_nanoseconds / peer.eviction_nanoseconds,
      cost.slow_eviction_nanoseconds / 1000, cost.bytes_per_object,
      cost.bytes_per_object / peer.bytes_per_object, policies::make_policy(name, {})->footprint());
}

}  // namespace

int main(int count, char** arguments) try {
  const std::size_t objects =
      count > 1 ? conf::parse_count(arguments[1], rounds, 100'000'000) : 1'000'000;
  std::vector<std::string> names;
  for (int index = 2; index < count; ++index) {
    names.push_back(conf::parse_choice(arguments[index], policies::policy_names(), "policy"));
  }
  if (names.empty()) names.emplace_back(policies::default_policy);

  const Cost peer = measure("lru", objects);
  print("lru", peer, peer);
  for (const std::string& name : names) print(name, measure(name, objects), peer);
} catch (const std::exception& error) {
  static_cast<void>(
      std::fprintf(stderr, "%s\nUsage: %s [OBJECTS [POLICY...]]\n", error.what(), arguments[0]));
  return 2;
}
