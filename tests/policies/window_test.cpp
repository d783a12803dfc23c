// The sliding window, against a model that remembers every request.

#include <cmath>
#include <map>
#include <set>

#include <catch2/catch.hpp>

#include "policies/random.h"
#include "policies/registry.h"

namespace tollgate::policies {

namespace {

using Slots = std::vector<Slot>;

constexpr SlidingWindow ten_seconds{.slices = 10, .slice_seconds = 1, .decay = 0.9};

std::unique_ptr<Policy> make(std::string_view name, const SlidingWindow& window = ten_seconds) {
  return make_policy(name, {.sliding_window = window, .expires = true});
}

Slots expire(Policy& policy, double now, std::size_t most = 1000) {
  Slots victims;
  policy.expire(now, most, victims);
  std::ranges::sort(victims);
  return victims;
}

Slots evict(Policy& policy, std::uint64_t bytes, double now) {
  Slots victims;
  policy.evict(bytes, now, victims);
  return victims;
}

/// The paper's rule, with slices of one second.
struct Model {
  SlidingWindow window;
  std::map<Slot, std::multiset<int>> requests;

  [[nodiscard]] double score(Slot slot, int now) const {
    double sum = 0;
    for (const int time : requests.at(slot)) {
      if (now - time < static_cast<int>(window.slices)) sum += std::pow(window.decay, now - time);
    }
    return sum;
  }

  [[nodiscard]] Slots given_up(int now) const {
    const int slices = static_cast<int>(window.slices);
    const double threshold = window.threshold.value_or(std::pow(window.decay, slices - 1));
    Slots slots;
    for (const auto& [slot, times] : requests) {
      if (times.contains(now - slices) && score(slot, now) < threshold) slots.push_back(slot);
    }
    return slots;
  }

  void request(Policy& policy, Slot slot, int now) {
    const Use use{.key = slot, .price = 1, .time = now + 0.5};
    requests.contains(slot) ? policy.touch(slot, use) : policy.insert(slot, use);
    requests[slot].insert(now);
  }

  /// Low slots are asked for in most slices, and high ones seldom.
  void request_some(Policy& policy, Random& random, int now) {
    for (int count = 0; count < 12; ++count)
      request(policy, static_cast<Slot>(random.below(random.below(60) + 1)), now);
  }
};

}  // namespace

TEST_CASE("every policy expires exactly what was not requested in the window") {
  for (const std::string_view name : policy_names()) {
    CAPTURE(name);
    const auto policy = make(name);
    Model model{.window = ten_seconds};
    Random random(1);
    std::size_t expired = 0;
    for (int now = 0; now < 400; ++now) {
      const Slots victims = expire(*policy, now);
      REQUIRE(victims == model.given_up(now));
      expired += victims.size();
      for (const Slot slot : victims) model.requests.erase(slot);
      for (const Slot slot : evict(*policy, random.below(2), now))
        REQUIRE(model.requests.erase(slot) == 1);
      model.request_some(*policy, random, now);
    }
    CHECK(expired > 20);
    CHECK(evict(*policy, 1000, 400).size() == model.requests.size());
  }
}

TEST_CASE("a threshold is exact for four slices, and never strikes early for more") {
  for (const std::size_t slices : {4, 20}) {
    Model model{.window = {.slices = slices, .slice_seconds = 1, .decay = 0.9, .threshold = 2.5}};
    const auto policy = make("window", model.window);
    Random random(2);
    std::size_t expired = 0;
    for (int now = 0; now < 1000; ++now) {
      const Slots victims = expire(*policy, now);
      const Slots due = model.given_up(now);
      REQUIRE((slices == 4 ? victims == due : std::ranges::includes(due, victims)));
      expired += victims.size();
      for (const Slot slot : victims) model.requests.erase(slot);
      model.request_some(*policy, random, now);
    }
    CHECK(expired > 500);
  }
}

TEST_CASE("window evicts the lowest score") {
  Model model{.window = {.slices = 4, .slice_seconds = 1, .decay = 0.7}};
  const auto policy = make("window", model.window);
  Random random(3);
  for (int now = 0; now < 1000; ++now) {
    model.request_some(*policy, random, now);
    for (const Slot victim : evict(*policy, random.below(12), now + 0.5)) {
      double lowest = model.score(victim, now);
      for (const auto& [slot, times] : model.requests)
        lowest = std::min(lowest, model.score(slot, now));
      REQUIRE(model.score(victim, now) == Approx(lowest));
      model.requests.erase(victim);
    }
  }
}

TEST_CASE("window evicts equal scores by time of last use") {
  const auto policy = make("window");
  for (const Slot slot : {0, 1, 2}) policy->insert(slot, {});
  for (const Slot slot : {2, 0, 0, 1}) policy->touch(slot, {});
  SECTION("in the window") {
    CHECK(evict(*policy, 3, 9) == Slots{2, 1, 0});
  }
  SECTION("once it has passed") {
    CHECK(evict(*policy, 3, 10) == Slots{2, 0, 1});
  }
}

TEST_CASE("only window expires unasked, and a threshold of 0 keeps everything") {
  const auto expired = [](std::string_view name, const Options& options) {
    const auto policy = make_policy(name, options);
    policy->insert(0, {});
    return expire(*policy, 1e9).size();
  };
  CHECK(expired("window", {}) == 1);
  CHECK(expired("lru", {}) == 0);
  CHECK(expired("window", {.sliding_window = {.threshold = 0}}) == 0);
}

TEST_CASE("expiry adds its state to the footprint, and keeps what a policy has learned") {
  CHECK(make("lru")->footprint() == make_policy("lru", {})->footprint() + 44);
  CHECK(make("window")->footprint() == 92);
  CHECK(make("payback")->learned() == make_policy("payback", {})->learned());
}

TEST_CASE("the window follows a clock that misbehaves") {
  const auto policy = make(GENERATE("window", "lru"));
  constexpr double start = 1e9;
  for (const Slot slot : {0, 1, 2}) policy->insert(slot, {.time = start});
  CHECK(expire(*policy, start + 4).empty());

  SECTION("a jump forwards is time that has passed, and victims come in portions") {
    policy->touch(1, {.time = 1e18});
    CHECK(expire(*policy, 1e18, 0).empty());
    CHECK(expire(*policy, 1e18, 1).size() == 1);
    CHECK(expire(*policy, 1e18).size() == 1);
    CHECK(evict(*policy, 9, 1e18) == Slots{1});
  }
  SECTION("a jump backwards keeps ages, even if a hit from before it is told afterwards") {
    CHECK(expire(*policy, 100).empty());
    policy->touch(1, {.time = start + 4});
    CHECK(expire(*policy, 105).empty());
    CHECK(expire(*policy, 106) == Slots{0, 2});
    CHECK(expire(*policy, 110) == Slots{1});
  }
  SECTION("late hits and jitter do not hurry it") {
    for (int round = 0; round < 50; ++round) {
      policy->touch(1, {.time = start});
      CHECK(expire(*policy, start + 3.99).empty());
      CHECK(expire(*policy, start + 4).empty());
    }
    CHECK(expire(*policy, start + 10) == Slots{0, 2});
  }
  SECTION("what is restored keeps its age") {
    policy->restore(3, {.time = 0}, 5);
    policy->restore(4, {.time = start - 3}, 5);
    CHECK(expire(*policy, start + 6) == Slots{3});
    CHECK(expire(*policy, start + 7) == Slots{4});
  }
}

}  // namespace tollgate::policies
