#pragma once

#include <array>
#include <bit>

#include "policies/random.h"
#include "policies/slot_queues.h"

namespace tollgate::policies::payback {

/// Whose outlook to work out again. Residents of about one size take turns. Half of the turns are
/// shared by count and half by bytes, so that a large object is soon found when it goes cold.
class ReviewOrder {
 public:
  static constexpr std::size_t footprint = SlotQueues::footprint;

  explicit ReviewOrder(std::uint64_t seed) : random_(seed) {}

  [[nodiscard]] std::size_t count() const { return all_.count; }

  void add(Slot slot, std::uint64_t size) {
    queues_.push(class_of(size), slot);
    for (Total* total : {&all_, &classes_[class_of(size)]}) {
      ++total->count;
      total->bytes += size;
    }
  }

  void remove(Slot slot, std::uint64_t size) {
    queues_.remove(class_of(size), slot);
    for (Total* total : {&all_, &classes_[class_of(size)]}) {
      --total->count;
      total->bytes -= size;
    }
  }

  /// There must be a resident.
  Slot next() {
    by_bytes_ = !by_bytes_;
    const auto measure = by_bytes_ ? &Total::bytes : &Total::count;
    std::size_t chosen = 0;
    for (auto left = random_.below(all_.*measure); left >= classes_[chosen].*measure; ++chosen) {
      left -= classes_[chosen].*measure;
    }
    const Slot slot = queues_.oldest(chosen);
    queues_.renew(chosen, slot);
    return slot;
  }

 private:
  static constexpr std::size_t class_count = 33;

  struct Total {
    std::uint64_t count = 0;
    std::uint64_t bytes = 0;
  };

  static std::size_t class_of(std::uint64_t size) { return std::bit_width(size) / 2; }

  Random random_;
  SlotQueues queues_{class_count};
  std::array<Total, class_count> classes_{};
  Total all_;
  bool by_bytes_ = false;
};

}  // namespace tollgate::policies::payback
