#pragma once

#include <array>
#include <vector>

#include "policies/payback/reuse_model.h"
#include "policies/slot_queues.h"

namespace tollgate::policies::payback {

/// Residents in order of yield, to within a tenth or so, with every operation in constant time.
class Ranking {
 public:
  /// A resident's place, which its owner keeps for it.
  struct Place {
    /// The upper half of a float.
    std::uint16_t surplus = 0;
    std::uint16_t grade = 0;
  };

  static constexpr std::size_t footprint = SlotQueues::footprint;

  /// Rises with the yield.
  static std::uint16_t grade_of(float yield);

  Ranking();

  Place add(Slot slot, std::uint64_t size, const Outlook& outlook);
  void remove(Slot slot, std::uint64_t size, const Place& place);

  /// There must be a resident.
  [[nodiscard]] Slot lowest() const { return queues_.oldest(next_grade(0)); }
  [[nodiscard]] std::size_t lowest_grade() const { return next_grade(0); }

  /// The surplus that evicting this many bytes of the lowest residents would give up.
  [[nodiscard]] double surplus_of_lowest(std::uint64_t bytes) const;

 private:
  static constexpr std::size_t grades = 2048;
  static constexpr std::size_t word_bits = 64;

  struct Total {
    std::uint64_t bytes = 0;
    double surplus = 0;
  };

  /// The first grade from this one up that has a resident, or `grades`.
  [[nodiscard]] std::size_t next_grade(std::size_t grade) const;

  SlotQueues queues_;
  std::vector<Total> totals_;
  std::array<std::uint64_t, grades / word_bits> occupied_{};
};

}  // namespace tollgate::policies::payback
