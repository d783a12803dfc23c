#include "policies/expiring.h"

#include <utility>

#include "policies/window/scores.h"

namespace tollgate::policies {

namespace {

class Expiring final : public Policy {
 public:
  Expiring(std::unique_ptr<Policy> policy, const SlidingWindow& window)
      : policy_(std::move(policy)), scores_(window) {}

  bool admit(const Use& use, std::uint64_t shortfall) override {
    return policy_->admit(use, shortfall);
  }

  void insert(Slot slot, const Use& use) override {
    policy_->insert(slot, use);
    scores_.insert(slot, use.time);
  }

  void restore(Slot slot, const Use& last_use, std::uint32_t requests) override {
    policy_->restore(slot, last_use, requests);
    scores_.restore(slot, last_use.time, requests);
  }

  void touch(Slot slot, const Use& use) override {
    policy_->touch(slot, use);
    scores_.touch(slot, use.time);
  }

  void erase(Slot slot) override {
    policy_->erase(slot);
    scores_.erase(slot);
  }

  void evict(std::uint64_t bytes, double now, std::vector<Slot>& victims) override {
    const std::size_t earlier = victims.size();
    policy_->evict(bytes, now, victims);
    for (std::size_t at = earlier; at < victims.size(); ++at) scores_.erase(victims[at]);
  }

  void expire(double now, std::size_t most, std::vector<Slot>& victims) override {
    scores_.set_clock(now);
    for (; most > 0; --most) {
      const auto victim = scores_.given_up();
      if (!victim) break;
      erase(*victim);
      victims.push_back(*victim);
    }
  }

  [[nodiscard]] std::string learned() const override { return policy_->learned(); }

  [[nodiscard]] std::size_t footprint() const override {
    return policy_->footprint() + window::Scores::footprint;
  }

 private:
  std::unique_ptr<Policy> policy_;
  window::Scores scores_;
};

}  // namespace

std::unique_ptr<Policy> make_expiring(std::unique_ptr<Policy> policy, const SlidingWindow& window) {
  return std::make_unique<Expiring>(std::move(policy), window);
}

}  // namespace tollgate::policies
