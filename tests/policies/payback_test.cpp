#include "policies/payback.h"

#include <map>

#include <catch2/catch.hpp>

#include "policies/payback/history.h"
#include "policies/payback/ranking.h"
#include "policies/registry.h"
#include "policies/slots.h"

namespace tollgate::policies {

namespace {

using Requests = std::vector<Use>;

/// A cache that writes down every decision of its policy.
class Cache {
 public:
  Cache(std::uint64_t capacity, const Options& options = {}, std::string_view name = "payback")
      : policy_(make_policy(name, options)), room_(capacity) {}

  /// Returns the hit ratio.
  double play(const Requests& requests) {
    const auto hits = std::ranges::count_if(requests, [this](const Use& use) { return ask(use); });
    return static_cast<double>(hits) / static_cast<double>(requests.size());
  }

  [[nodiscard]] Policy& policy() const { return *policy_; }
  /// The keys that were refused or evicted, in order.
  [[nodiscard]] const std::vector<std::uint64_t>& dropped() const { return dropped_; }

 private:
  bool ask(const Use& use) {
    if (const auto found = slots_.find(use.key); found != slots_.end()) {
      policy_->touch(found->second, use);
      return true;
    }
    const std::uint64_t shortfall = use.size - std::min(use.size, room_);
    if (!policy_->admit(use, shortfall)) {
      dropped_.push_back(use.key);
      return false;
    }
    std::vector<Slot> victims;
    policy_->evict(shortfall, use.time, victims);
    for (const Slot slot : victims) {
      const Use victim = residents_.release(slot);
      slots_.erase(victim.key);
      dropped_.push_back(victim.key);
      room_ += victim.size;
    }
    room_ -= use.size;
    policy_->insert(slots_[use.key] = residents_.take(use), use);
    return false;
  }

  std::unique_ptr<Policy> policy_;
  std::uint64_t room_;
  SlotTable<Use> residents_;
  std::map<std::uint64_t, Slot> slots_;
  std::vector<std::uint64_t> dropped_;
};

constexpr std::uint64_t size = 10'000;

Use object(std::uint64_t key, double price = 1e-10) {
  return {.key = key, .size = size, .price = price};
}

Requests skewed(std::size_t count, std::uint64_t seed) {
  Random random(seed);
  Requests requests(count);
  for (Use& use : requests)
    use = object(static_cast<std::uint64_t>(std::pow(2000, random.uniform())));
  return requests;
}

Requests loop(std::size_t length, std::size_t laps) {
  Requests requests(length * laps);
  for (std::size_t index = 0; index < requests.size(); ++index) {
    requests[index] = object(index % length);
  }
  return requests;
}

}  // namespace

TEST_CASE("payback's decisions follow from its seed and the requests, not from any time") {
  Requests requests = skewed(3000, 1);
  const auto decisions = [&requests](std::uint64_t seed) {
    Cache cache(100 * size, {.seed = seed});
    cache.play(requests);
    return cache.dropped();
  };
  const auto first = decisions(1);
  CHECK(first.size() > 500);
  CHECK(decisions(2) != first);

  // An expiry is where replay can put knowledge of the future. These clocks also step back.
  Random random(2);
  for (Use& use : requests) {
    use.time = 1e6 * random.normal();
    use.expiry = 1e6 * random.normal();
  }
  CHECK(decisions(1) == first);
}

TEST_CASE("payback learns to hold on to part of a loop that lru always misses") {
  CHECK(Cache(100 * size, {}, "lru").play(loop(300, 3)) == 0);
  Cache cache(100 * size);
  cache.play(loop(300, 20));
  // The best possible is a third.
  CHECK(cache.play(loop(300, 5)) > 0.25);
}

TEST_CASE("payback goes on from what it learned") {
  Cache first(100 * size);
  const std::string shipped = first.policy().learned();
  first.play(loop(300, 20));
  const std::string learned = first.policy().learned();
  CHECK(learned != shipped);
  CHECK(make_payback({.learned = learned})->learned() == learned);
  CHECK(Cache(100 * size, {.learned = learned}).play(loop(300, 3)) >
        Cache(100 * size).play(loop(300, 3)));
  CHECK_THROWS_AS(make_payback({.learned = "nonsense"}), mlp::Error);
}

TEST_CASE("payback refuses what is worth less than it would displace, if room is short") {
  Cache cache(100 * size);
  cache.play(skewed(2000, 1));
  CHECK_FALSE(cache.policy().admit(object(5001, 1e-16), size));
  CHECK(cache.policy().admit(object(5002, 1e-16), 0));
  CHECK(cache.policy().admit(object(5003, 1e-6), size));
}

TEST_CASE("payback ranks objects that cost nothing by their reuse") {
  Requests requests = skewed(4000, 1);
  for (Use& use : requests) use.price = 0;
  CHECK(Cache(100 * size).play(requests) > Cache(100 * size, {}, "lru").play(requests));
}

TEST_CASE("payback counts a request once, whether or not it is asked to admit the object") {
  const auto learned_after = [](bool admitting) {
    const auto policy = make_payback({});
    std::vector<Slot> victims;
    for (Slot slot = 0; slot < 200; ++slot) {
      const Use dear = object(slot, std::pow(1.2, slot) * 1e-10);
      if (admitting) REQUIRE(policy->admit(dear, size));
      if (slot > 50) policy->evict(size, 0, victims);
      policy->insert(slot, dear);
    }
    return policy->learned();
  };
  CHECK(learned_after(true) == learned_after(false));
}

TEST_CASE("payback keeps the much requested of restored objects, and learns nothing from them") {
  const auto policy = make_payback({});
  const std::string before = policy->learned();
  for (Slot slot = 0; slot < 200; ++slot) policy->restore(slot, object(slot), slot % 2 * 30 + 1);
  CHECK(policy->learned() == before);
  std::vector<Slot> victims;
  policy->evict(50 * size, 0, victims);
  CHECK(victims.size() == 50);
  CHECK(std::ranges::all_of(victims, [](Slot slot) { return slot % 2 == 0; }));
}

TEST_CASE("payback's state and history fit 150 bytes a resident") {
  CHECK(make_payback({})->footprint() <= 150);
}

TEST_CASE("the history is bounded, and loses nothing as it grows") {
  using namespace payback;
  History history;
  constexpr std::uint32_t offered = 100'000;
  const auto remembered = [&history] {
    std::size_t count = 0;
    for (std::uint32_t key = 0; key < offered; ++key)
      count += history.find(tag_of(key)) != nullptr ? 1 : 0;
    return count;
  };
  for (std::uint32_t key = 0; key < offered; ++key) {
    history.remember({.tag = tag_of(key), .last = key, .requests = 1}, key);
  }
  const std::size_t before = remembered();
  constexpr std::size_t places = History::least_buckets * std::tuple_size_v<History::Bucket>;
  CHECK(static_cast<double>(before) == Approx(places).epsilon(0.01));
  CHECK(history.find(tag_of(offered - 1)) != nullptr);
  for (std::uint32_t step = 0; step < offered; ++step) history.grow_for(20'000);
  CHECK(remembered() == before);
}

TEST_CASE("the ranking finds the least yield, and adds up the surplus from there") {
  payback::Ranking ranking;
  ranking.add(0, 10, {.yield = 1e-3F, .surplus = 5});
  const auto place = ranking.add(1, 10, {.yield = 1e-20F, .surplus = 1});
  ranking.add(2, 10, {.yield = 1e-9F, .surplus = 2});
  CHECK(ranking.lowest() == 1);
  CHECK(ranking.surplus_of_lowest(15) == 10 * 1 + 5 * 2);
  ranking.remove(1, 10, place);
  CHECK(ranking.lowest() == 2);
  CHECK(ranking.surplus_of_lowest(1000) == 10 * 2 + 10 * 5);
}

}  // namespace tollgate::policies
