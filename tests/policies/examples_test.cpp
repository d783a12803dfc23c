// Small cases, worked from each policy's definition.

#include <catch2/catch.hpp>

#include "policies/registry.h"

namespace tollgate::policies {

namespace {

using Slots = std::vector<Slot>;

Slots evict(Policy& policy, std::uint64_t bytes, double now = 0) {
  Slots victims;
  policy.evict(bytes, now, victims);
  return victims;
}

/// Stores the objects in slots 0, 1 and so on.
std::unique_ptr<Policy> holding(std::string_view name, const std::vector<Use>& objects,
                                const Options& options = {}) {
  auto policy = make_policy(name, options);
  for (Slot slot = 0; slot < objects.size(); ++slot) policy->insert(slot, objects[slot]);
  return policy;
}

}  // namespace

TEST_CASE("lru evicts by time of last use") {
  const auto lru = holding("lru", {{.size = 5}, {.size = 5}, {.size = 5}});
  lru->touch(0, {.size = 5});
  CHECK(evict(*lru, 6) == Slots{1, 2});
}

TEST_CASE("gdsf evicts by requests per byte") {
  const auto gdsf = holding("gdsf", {{.size = 10}, {.size = 40}, {.size = 30}});
  gdsf->touch(1, {.size = 40});  // The keys are 1/10, 2/40 and 1/30.
  CHECK(evict(*gdsf, 80) == Slots{2, 1, 0});
}

TEST_CASE("lfuda ages a count that has stopped growing") {
  const auto lfuda = holding("lfuda", {{}, {}});
  lfuda->touch(0, {});
  lfuda->touch(0, {});
  // Slot 0 has key 3. Newcomers get 2, and then 3, which wins the tie by being more recent.
  for (const Slot victim : {1, 1}) {
    CHECK(evict(*lfuda, 1) == Slots{victim});
    lfuda->insert(1, {});
  }
  CHECK(evict(*lfuda, 1) == Slots{0});
}

TEST_CASE("gdsf-cost weighs requests by price, whatever the size") {
  const auto policy = holding(
      "gdsf-cost", {{.size = 900, .price = 5}, {.size = 1, .price = 2}, {.size = 50, .price = 3}});
  policy->touch(1, {.size = 1, .price = 2});  // The keys are 5, 4 and 3.
  CHECK(evict(*policy, 951) == Slots{2, 1, 0});
}

TEST_CASE("icloud evicts the least profit within its window") {
  const std::vector<Use> objects = {{.size = 10, .price = 1, .latency = 1, .expiry = 100},
                                    {.size = 10, .price = 2, .latency = 2, .expiry = 20},
                                    {.size = 10, .price = 1, .latency = 1, .expiry = 1}};
  const auto with_window = [&](std::size_t window) {
    return holding("icloud", objects, {.window = window});
  };
  // The profits at time 0 are 1000, 800 and 10.
  CHECK(evict(*with_window(1), 1) == Slots{0});
  CHECK(evict(*with_window(2), 1) == Slots{1});
  CHECK(evict(*with_window(3), 1) == Slots{2});
  // The window widens to cover the bytes.
  CHECK(evict(*with_window(1), 11) == Slots{1, 0});
  // Two have expired, and the less recent of them goes first.
  CHECK(evict(*with_window(3), 1, 50) == Slots{1});

  // A hit doubles the count, and its own latency is ignored: 2 x 800 is above 1000.
  const auto hit = with_window(3);
  hit->touch(1, {.size = 10, .price = 2, .latency = 0.001, .expiry = 20});
  CHECK(evict(*hit, 30) == Slots{2, 0, 1});
}

}  // namespace tollgate::policies
