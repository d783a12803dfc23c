#include "policies/greedy_dual.h"

#include <compare>

#include "policies/slots.h"

namespace tollgate::policies {

namespace {

class GreedyDual final : public Policy {
 public:
  GreedyDual(Merit merit, Ageing ageing) : merit_(merit), ageing_(ageing) {}

  void insert(Slot slot, const Use& use) override {
    grow_to(residents_, slot) = {.size = use.size, .requests = 1};
    heap_.emplace_back();
    settle(heap_.size() - 1, rank(slot, use));
  }

  void touch(Slot slot, const Use& use) override {
    ++residents_[slot].requests;
    settle(residents_[slot].place, rank(slot, use));
  }

  void erase(Slot slot) override {
    const Rank last = heap_.back();
    heap_.pop_back();
    if (last.slot != slot) settle(residents_[slot].place, last);
  }

  void evict(std::uint64_t bytes, double /*now*/, std::vector<Slot>& victims) override {
    for (std::uint64_t freed = 0; freed < bytes && !heap_.empty();) {
      const Rank least = heap_.front();
      erase(least.slot);
      if (ageing_ == Ageing::dynamic) level_ = least.key;
      freed += residents_[least.slot].size;
      victims.push_back(least.slot);
    }
  }

  [[nodiscard]] std::size_t footprint() const override { return sizeof(Rank) + sizeof(Resident); }

 private:
  struct Rank {
    double key = 0;
    std::uint64_t last_use = 0;
    Slot slot = 0;

    auto operator<=>(const Rank&) const = default;
  };

  struct Resident {
    std::uint64_t size = 0;
    /// Exact up to 16 million, where it stops rising.
    float requests = 0;
    std::uint32_t place = 0;
  };

  Rank rank(Slot slot, const Use& use) {
    return {
        .key = level_ + merit_(residents_[slot].requests, use), .last_use = ++uses_, .slot = slot};
  }

  /// Puts `rank` into the heap, starting from the hole at `place`.
  void settle(std::size_t place, const Rank& rank) {
    for (; place > 0 && rank < heap_[(place - 1) / 2]; place = (place - 1) / 2) {
      put(place, heap_[(place - 1) / 2]);
    }
    for (std::size_t child = (2 * place) + 1; child < heap_.size(); child = (2 * place) + 1) {
      if (child + 1 < heap_.size() && heap_[child + 1] < heap_[child]) ++child;
      if (rank < heap_[child]) break;
      put(place, heap_[child]);
      place = child;
    }
    put(place, rank);
  }

  void put(std::size_t place, const Rank& rank) {
    heap_[place] = rank;
    residents_[rank.slot].place = static_cast<std::uint32_t>(place);
  }

  Merit merit_;
  Ageing ageing_;
  /// A binary heap of our own: Boost's mutable heaps allocate a list node for each element, which
  /// more than doubles the state.
  std::vector<Rank> heap_;
  std::vector<Resident> residents_;
  double level_ = 0;
  std::uint64_t uses_ = 0;
};

}  // namespace

std::unique_ptr<Policy> make_greedy_dual(Merit merit, Ageing ageing) {
  return std::make_unique<GreedyDual>(merit, ageing);
}

}  // namespace tollgate::policies
