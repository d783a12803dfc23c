#pragma once

#include "policies/slot_queue.h"
#include "proxy/store/index.h"

namespace tollgate::store {

/// The heads and pieces that are in memory as well as on disk, oldest first. Under the store's
/// lock.
class HotSet {
 public:
  /// One or the other.
  struct Member {
    Entry* head = nullptr;
    SharedPiece piece;
  };

  /// The memory that a member takes here.
  static constexpr std::uint64_t footprint = sizeof(Member) + policies::SlotQueue::footprint;

  [[nodiscard]] std::size_t size() const { return members_.size(); }

  void add(Member member) {
    policies::Slot& place = member.head != nullptr ? member.head->hot_slot : member.piece->hot_slot;
    if (place != no_slot) return;
    place = members_.take(std::move(member));
    order_.push(place);
  }

  /// Takes a `hot_slot`, which may be unset.
  void remove(policies::Slot slot) {
    if (slot != no_slot) take(slot);
  }

  Member take_oldest() { return take(order_.oldest()); }

 private:
  Member take(policies::Slot slot) {
    order_.remove(slot);
    Member member = members_.release(slot);
    (member.head != nullptr ? member.head->hot_slot : member.piece->hot_slot) = no_slot;
    return member;
  }

  policies::SlotTable<Member> members_;
  policies::SlotQueue order_;
};

}  // namespace tollgate::store
