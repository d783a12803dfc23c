// Small cases, worked from each policy's definition.

#include <catch2/catch.hpp>

#include "policies/forecaster.h"
#include "policies/icloud.h"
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

TEST_CASE("lfu never ages a count") {
  const auto lfu = holding("lfu", {{}, {}});
  lfu->touch(0, {});
  for (int newcomer = 0; newcomer < 5; ++newcomer) {
    CHECK(evict(*lfu, 1) == Slots{1});
    lfu->insert(1, {});
  }
}

TEST_CASE("sieve's hand passes over marked objects, and goes on from where it stopped") {
  const auto sieve = holding("sieve", {{}, {}, {}, {}});
  sieve->touch(0, {});
  sieve->touch(2, {});
  CHECK(evict(*sieve, 1) == Slots{1});
  sieve->insert(1, {});
  CHECK(evict(*sieve, 4) == Slots{3, 1, 0, 2});
}

TEST_CASE("s3fifo promotes what was hit twice, and what comes back as a ghost") {
  const auto s3fifo = holding("s3fifo", {{.key = 10}, {.key = 11}, {.key = 12}, {.key = 13}});
  for (const Slot slot : {0, 0, 1}) s3fifo->touch(slot, {});
  CHECK(evict(*s3fifo, 1) == Slots{1});
  s3fifo->insert(1, {.key = 11});
  s3fifo->insert(4, {.key = 14});
  // The small queue is 2, 3, 4. The main queue is 0, 1, and a hit sends 0 round again.
  s3fifo->touch(0, {});
  CHECK(evict(*s3fifo, 5) == Slots{2, 3, 4, 1, 0});
}

TEST_CASE("random evicts each resident about as often") {
  std::array<int, 4> counts{};
  const auto random = holding("random", {{}, {}, {}, {}});
  for (int turn = 0; turn < 4000; ++turn) {
    const Slot victim = evict(*random, 1).front();
    ++counts.at(victim);
    random->insert(victim, {});
  }
  for (const int count : counts) CHECK(count == Approx(1000).margin(100));
}

TEST_CASE("the forecaster is shown scaled profits, oldest first, and the required space") {
  std::vector<float> pattern;
  const auto icloud = make_watched_icloud(
      {.window = 1}, [&](auto inputs) { pattern.assign(inputs.begin(), inputs.end()); });
  // At 1 USD for each GB and 1000 ms, the profits are 2.5e13 and 4e14.
  icloud->insert(0, {.size = 250'000, .price = 0x1p-30, .latency = 1, .expiry = 1e5});
  icloud->insert(1, {.size = 4'000'000, .price = 0x1p-30, .latency = 1, .expiry = 1e5});
  evict(*icloud, 50'000'000'000'000);
  REQUIRE(pattern.size() == 10'001);
  CHECK(pattern[0] == Approx(-0.5));
  CHECK(pattern[1] == 1);
  CHECK(pattern[2] == -1);
  CHECK(pattern.back() == Approx(0).margin(1e-6));
}

TEST_CASE("icloud takes its window from the forecaster") {
  std::vector<Use> objects(100, {.price = 1, .latency = 1});
  for (std::size_t index = 0; index < objects.size(); ++index) {
    objects[index].expiry = 1000 - static_cast<double>(index);
  }
  // With only the last bias set, the output is its sigmoid. The newest in the window is the victim.
  mlp::Weights weights(Forecaster::layout().weight_count());
  weights.back() = std::log(40.0F / (10'000 - 40));
  const Options options{.forecaster = mlp::encode(Forecaster::layout(), weights)};
  CHECK(evict(*holding("icloud", objects, options), 1) == Slots{39});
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
