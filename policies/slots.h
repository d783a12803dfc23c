#pragma once

#include <vector>

#include "policies/policy.h"

namespace tollgate::policies {

/// The element of `states` for `slot`, which is made if the array is too short.
template <typename State>
State& grow_to(std::vector<State>& states, Slot slot) {
  if (slot >= states.size()) states.resize(std::size_t{slot} + 1);
  return states[slot];
}

/// Storage's side of slots: hands them out, and remembers what each stands for.
template <typename Resident>
class SlotTable {
 public:
  Slot take(Resident resident) {
    auto slot = static_cast<Slot>(residents_.size());
    if (!free_.empty()) {
      slot = free_.back();
      free_.pop_back();
    }
    grow_to(residents_, slot) = std::move(resident);
    return slot;
  }

  /// Frees the slot, which then holds a default value until it is taken again.
  Resident release(Slot slot) {
    free_.push_back(slot);
    Resident resident{};
    std::swap(resident, residents_[slot]);
    return resident;
  }

  Resident& operator[](Slot slot) { return residents_[slot]; }
  const Resident& operator[](Slot slot) const { return residents_[slot]; }
  [[nodiscard]] std::size_t size() const { return residents_.size() - free_.size(); }

 private:
  std::vector<Resident> residents_;
  std::vector<Slot> free_;
};

}  // namespace tollgate::policies
