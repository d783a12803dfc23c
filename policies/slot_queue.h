#pragma once

#include <limits>
#include <vector>

#include "policies/slots.h"

namespace tollgate::policies {

/// Slots in order of arrival. Any of them can leave, or move to the back, in constant time.
class SlotQueue {
 public:
  static constexpr Slot none = std::numeric_limits<Slot>::max();

  static constexpr std::size_t footprint = 2 * sizeof(Slot);

  [[nodiscard]] bool empty() const { return oldest_ == none; }
  [[nodiscard]] Slot oldest() const { return oldest_; }
  [[nodiscard]] Slot newer_than(Slot slot) const { return links_[slot].newer; }

  void push(Slot slot) {
    grow_to(links_, slot) = {.older = newest_, .newer = none};
    (newest_ == none ? oldest_ : links_[newest_].newer) = slot;
    newest_ = slot;
  }

  void remove(Slot slot) {
    const auto [older, newer] = links_[slot];
    (older == none ? oldest_ : links_[older].newer) = newer;
    (newer == none ? newest_ : links_[newer].older) = older;
  }

  void renew(Slot slot) {
    remove(slot);
    push(slot);
  }

 private:
  struct Links {
    Slot older = none;
    Slot newer = none;
  };

  std::vector<Links> links_;
  Slot oldest_ = none;
  Slot newest_ = none;
};

}  // namespace tollgate::policies
