#pragma once

#include <vector>

#include "policies/slots.h"

namespace tollgate::policies {

/// Slots by key, least first. Any of them can leave, or change its key, in logarithmic time.
template <typename Key>
class SlotHeap {
 public:
  struct Entry {
    Key key{};
    Slot slot = 0;
  };

  static constexpr std::size_t footprint = sizeof(Entry) + sizeof(std::uint32_t);

  [[nodiscard]] bool empty() const { return heap_.empty(); }
  [[nodiscard]] const Entry& least() const { return heap_.front(); }
  [[nodiscard]] const Key& key_of(Slot slot) const { return heap_[places_[slot]].key; }

  void push(Slot slot, const Key& key) {
    grow_to(places_, slot);
    heap_.emplace_back();
    settle(heap_.size() - 1, {key, slot});
  }

  void change(Slot slot, const Key& key) { settle(places_[slot], {key, slot}); }

  void remove(Slot slot) {
    const Entry last = heap_.back();
    heap_.pop_back();
    if (last.slot != slot) settle(places_[slot], last);
  }

 private:
  /// Puts `entry` into the heap, starting from the hole at `place`.
  void settle(std::size_t place, const Entry& entry) {
    for (; place > 0 && entry.key < heap_[(place - 1) / 2].key; place = (place - 1) / 2) {
      put(place, heap_[(place - 1) / 2]);
    }
    for (std::size_t child = (2 * place) + 1; child < heap_.size(); child = (2 * place) + 1) {
      if (child + 1 < heap_.size() && heap_[child + 1].key < heap_[child].key) ++child;
      if (!(heap_[child].key < entry.key)) break;
      put(place, heap_[child]);
      place = child;
    }
    put(place, entry);
  }

  void put(std::size_t place, const Entry& entry) {
    heap_[place] = entry;
    places_[entry.slot] = static_cast<std::uint32_t>(place);
  }

  /// A binary heap of our own: Boost's mutable heaps allocate a list node for each element, which
  /// more than doubles the state.
  std::vector<Entry> heap_;
  std::vector<std::uint32_t> places_;
};

}  // namespace tollgate::policies
