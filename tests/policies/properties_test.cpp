// What must hold for every policy in the registry, on any sequence of requests.

#include <map>

#include <catch2/catch.hpp>
#include <rapidcheck.h>

#include "policies/registry.h"
#include "policies/slots.h"

namespace tollgate::policies {

namespace {

using Script = std::vector<std::uint16_t>;

/// Plays a script against a policy, checking the contract at each eviction.
class Player {
 public:
  Player(std::string_view name, double price_scale, std::size_t window, bool expires = false)
      : policy_(make_policy(name, {.window = window, .expires = expires})),
        price_scale_(price_scale) {}

  /// Returns the keys that were evicted, in order.
  std::vector<std::uint64_t> play(const Script& script) {
    for (const std::uint16_t step : script) {
      now_ += 1;
      if (step % 7 == 0) {
        evict((step % 90) + 1);
      } else {
        request(step % 23, step % 11 == 0);
      }
    }
    evict(std::numeric_limits<std::uint32_t>::max());
    RC_ASSERT(residents_.empty());
    return evicted_;
  }

 private:
  static std::uint64_t size_of(std::uint64_t key) { return (key * 7 % 40) + 1; }

  void request(std::uint64_t key, bool changed) {
    const Use use{.key = key,
                  .origin = key % 3,
                  .size = size_of(key),
                  .price = price_scale_ * static_cast<double>((key % 3) + 1),
                  .latency = static_cast<double>((key % 5) + 1),
                  .time = now_,
                  .expiry = now_ + 30};
    const auto found = residents_.find(key);
    if (found == residents_.end()) {
      policy_->insert(residents_[key] = keys_.take(key), use);
    } else if (changed) {
      policy_->erase(found->second);
      residents_.erase(keys_.release(found->second));
    } else {
      policy_->touch(found->second, use);
    }
  }

  void evict(std::uint64_t bytes) {
    std::vector<Slot> victims;
    policy_->evict(bytes, now_, victims);
    std::uint64_t freed = 0;
    for (const Slot slot : victims) {
      RC_ASSERT(freed < bytes);
      const std::uint64_t key = keys_.release(slot);
      RC_ASSERT(residents_.contains(key) && residents_[key] == slot);
      residents_.erase(key);
      evicted_.push_back(key);
      freed += size_of(key);
    }
    RC_ASSERT(freed >= bytes || residents_.empty());
  }

  std::unique_ptr<Policy> policy_;
  double price_scale_;
  double now_ = 0;
  SlotTable<std::uint64_t> keys_;
  std::map<std::uint64_t, Slot> residents_;
  std::vector<std::uint64_t> evicted_;
};

}  // namespace

TEST_CASE("a policy evicts residents only, and just enough, whatever the currency") {
  for (const std::string_view name : policy_names()) {
    CHECK(rc::check(std::string(name), [name](const Script& script) {
      RC_ASSERT(Player(name, 1, 4).play(script) == Player(name, 1024, 4).play(script));
    }));
  }
}

TEST_CASE("adding expiry to a policy does not change what it evicts") {
  for (const std::string_view name : policy_names()) {
    CHECK(rc::check(std::string(name), [name](const Script& script) {
      RC_ASSERT(Player(name, 1, 4, true).play(script) == Player(name, 1, 4).play(script));
    }));
  }
}

TEST_CASE("icloud with no window evicts the same objects as lru") {
  CHECK(rc::check([](Script script) {
    // Freeing one byte at a time keeps the cluster to one object.
    for (std::uint16_t& step : script) step = step % 7 == 0 ? 0 : step;
    script.resize(script.size() + 23);
    RC_ASSERT(Player("icloud", 1, 0).play(script) == Player("lru", 1, 0).play(script));
  }));
}

}  // namespace tollgate::policies
