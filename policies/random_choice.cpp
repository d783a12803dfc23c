#include "policies/random_choice.h"

#include "policies/random.h"
#include "policies/slots.h"

namespace tollgate::policies {

namespace {

class RandomChoice final : public Policy {
 public:
  explicit RandomChoice(std::uint64_t seed) : random_(seed) {}

  void insert(Slot slot, const Use& use) override {
    grow_to(places_, slot) = static_cast<std::uint32_t>(residents_.size());
    residents_.push_back({.size = use.size, .slot = slot});
  }

  void touch(Slot /*slot*/, const Use& /*use*/) override {}

  void erase(Slot slot) override {
    places_[residents_.back().slot] = places_[slot];
    residents_[places_[slot]] = residents_.back();
    residents_.pop_back();
  }

  void evict(std::uint64_t bytes, double /*now*/, std::vector<Slot>& victims) override {
    for (std::uint64_t freed = 0; freed < bytes && !residents_.empty();) {
      const Resident victim = residents_[random_.below(residents_.size())];
      erase(victim.slot);
      freed += victim.size;
      victims.push_back(victim.slot);
    }
  }

  [[nodiscard]] std::size_t footprint() const override {
    return sizeof(Resident) + sizeof(std::uint32_t);
  }

 private:
  struct Resident {
    std::uint64_t size = 0;
    Slot slot = 0;
  };

  Random random_;
  std::vector<Resident> residents_;
  /// By slot, the index into `residents_`.
  std::vector<std::uint32_t> places_;
};

}  // namespace

std::unique_ptr<Policy> make_random_choice(const Options& options) {
  return std::make_unique<RandomChoice>(options.seed);
}

}  // namespace tollgate::policies
