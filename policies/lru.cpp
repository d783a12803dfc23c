#include "policies/lru.h"

#include "policies/slot_queue.h"

namespace tollgate::policies {

namespace {

class Lru final : public Policy {
 public:
  void insert(Slot slot, const Use& use) override {
    grow_to(sizes_, slot) = use.size;
    recency_.push(slot);
  }

  void touch(Slot slot, const Use& /*use*/) override { recency_.renew(slot); }

  void erase(Slot slot) override { recency_.remove(slot); }

  void evict(std::uint64_t bytes, double /*now*/, std::vector<Slot>& victims) override {
    for (std::uint64_t freed = 0; freed < bytes && !recency_.empty();) {
      const Slot victim = recency_.oldest();
      recency_.remove(victim);
      freed += sizes_[victim];
      victims.push_back(victim);
    }
  }

  [[nodiscard]] std::size_t footprint() const override {
    return SlotQueue::footprint + sizeof(std::uint64_t);
  }

 private:
  SlotQueue recency_;
  std::vector<std::uint64_t> sizes_;
};

}  // namespace

std::unique_ptr<Policy> make_lru(const Options& /*options*/) {
  return std::make_unique<Lru>();
}

}  // namespace tollgate::policies
