#pragma once

#include <vector>

#include "policies/slot_queue.h"

namespace tollgate::policies {

/// Several queues like SlotQueue. A slot is in at most one, so they share their links.
class SlotQueues {
 public:
  static constexpr Slot none = SlotQueue::none;
  static constexpr std::size_t footprint = SlotQueue::footprint;

  explicit SlotQueues(std::size_t count) : ends_(count) {}

  [[nodiscard]] bool empty(std::size_t queue) const { return oldest(queue) == none; }
  [[nodiscard]] Slot oldest(std::size_t queue) const { return ends_[queue].oldest; }

  void push(std::size_t queue, Slot slot) {
    auto& [oldest, newest] = ends_[queue];
    grow_to(links_, slot) = {.older = newest, .newer = none};
    (newest == none ? oldest : links_[newest].newer) = slot;
    newest = slot;
  }

  void remove(std::size_t queue, Slot slot) {
    const auto [older, newer] = links_[slot];
    (older == none ? ends_[queue].oldest : links_[older].newer) = newer;
    (newer == none ? ends_[queue].newest : links_[newer].older) = older;
  }

  void renew(std::size_t queue, Slot slot) {
    remove(queue, slot);
    push(queue, slot);
  }

 private:
  struct Links {
    Slot older = none;
    Slot newer = none;
  };

  struct Ends {
    Slot oldest = none;
    Slot newest = none;
  };

  std::vector<Links> links_;
  std::vector<Ends> ends_;
};

}  // namespace tollgate::policies
