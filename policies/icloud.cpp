#include "policies/icloud.h"

#include <algorithm>
#include <compare>

#include "policies/slot_queue.h"

namespace tollgate::policies {

namespace {

class ICloud final : public Policy {
 public:
  explicit ICloud(std::size_t window) : window_(window) {}

  void insert(Slot slot, const Use& use) override {
    grow_to(residents_, slot) = {.size = use.size,
                                 .price = use.price,
                                 .latency = use.latency,
                                 .requests = 1,
                                 .expiry = use.expiry};
    recency_.push(slot);
  }

  void touch(Slot slot, const Use& use) override {
    Resident& resident = residents_[slot];
    ++resident.requests;
    resident.price = use.price;
    resident.expiry = use.expiry;
    recency_.renew(slot);
  }

  void erase(Slot slot) override { recency_.remove(slot); }

  void evict(std::uint64_t bytes, double now, std::vector<Slot>& victims) override {
    gather_cluster(bytes, now);
    std::ranges::make_heap(cluster_, std::greater<>{});
    for (std::uint64_t freed = 0; freed < bytes && !cluster_.empty(); cluster_.pop_back()) {
      std::ranges::pop_heap(cluster_, std::greater<>{});
      const Slot victim = cluster_.back().slot;
      recency_.remove(victim);
      freed += residents_[victim].size;
      victims.push_back(victim);
    }
  }

  [[nodiscard]] std::size_t footprint() const override {
    return SlotQueue::footprint + sizeof(Resident);
  }

 private:
  struct Resident {
    std::uint64_t size = 0;
    double price = 0;
    /// Of the fetch that stored the object.
    double latency = 0;
    double requests = 0;
    double expiry = 0;

    [[nodiscard]] double profit(double now) const {
      return static_cast<double>(size) * price * latency * requests * std::max(0.0, expiry - now);
    }
  };

  struct Candidate {
    double profit;
    /// Distance from the least recently used end, which breaks ties.
    std::uint32_t position;
    Slot slot;

    auto operator<=>(const Candidate&) const = default;
  };

  void gather_cluster(std::uint64_t bytes, double now) {
    cluster_.clear();
    std::uint64_t covered = 0;
    for (Slot slot = recency_.oldest();
         slot != SlotQueue::none && (cluster_.size() < window_ || covered < bytes);
         slot = recency_.newer_than(slot)) {
      covered += residents_[slot].size;
      cluster_.push_back({.profit = residents_[slot].profit(now),
                          .position = static_cast<std::uint32_t>(cluster_.size()),
                          .slot = slot});
    }
  }

  std::size_t window_;
  SlotQueue recency_;
  std::vector<Resident> residents_;
  std::vector<Candidate> cluster_;
};

}  // namespace

std::unique_ptr<Policy> make_icloud(const Options& options) {
  return std::make_unique<ICloud>(options.window.value_or(1000));
}

}  // namespace tollgate::policies
