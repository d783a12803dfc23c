#include "policies/greedy_dual.h"

#include <compare>

#include "policies/slot_heap.h"

namespace tollgate::policies {

namespace {

class GreedyDual final : public Policy {
 public:
  GreedyDual(Merit merit, Ageing ageing) : merit_(merit), ageing_(ageing) {}

  void insert(Slot slot, const Use& use) override {
    grow_to(sizes_, slot) = use.size;
    grow_to(requests_, slot) = 1;
    ranks_.push(slot, rank(slot, use));
  }

  void touch(Slot slot, const Use& use) override {
    ++requests_[slot];
    ranks_.change(slot, rank(slot, use));
  }

  void erase(Slot slot) override { ranks_.remove(slot); }

  void evict(std::uint64_t bytes, double /*now*/, std::vector<Slot>& victims) override {
    for (std::uint64_t freed = 0; freed < bytes && !ranks_.empty();) {
      const auto [least, victim] = ranks_.least();
      erase(victim);
      if (ageing_ == Ageing::dynamic) level_ = least.key;
      freed += sizes_[victim];
      victims.push_back(victim);
    }
  }

  [[nodiscard]] std::size_t footprint() const override {
    return SlotHeap<Rank>::footprint + sizeof(std::uint64_t) + sizeof(float);
  }

 private:
  struct Rank {
    double key = 0;
    std::uint64_t last_use = 0;

    auto operator<=>(const Rank&) const = default;
  };

  Rank rank(Slot slot, const Use& use) {
    return {.key = level_ + merit_(requests_[slot], use), .last_use = ++uses_};
  }

  Merit merit_;
  Ageing ageing_;
  SlotHeap<Rank> ranks_;
  std::vector<std::uint64_t> sizes_;
  /// Exact up to 16 million, where they stop rising.
  std::vector<float> requests_;
  double level_ = 0;
  std::uint64_t uses_ = 0;
};

}  // namespace

std::unique_ptr<Policy> make_greedy_dual(Merit merit, Ageing ageing) {
  return std::make_unique<GreedyDual>(merit, ageing);
}

}  // namespace tollgate::policies
