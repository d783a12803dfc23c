#pragma once

#include <cstdint>
#include <limits>

#include "policies/policy.h"

namespace tollgate::policies::window {

using Slice = std::uint32_t;

/// Later than any slice that a clock reaches.
inline constexpr Slice never = std::numeric_limits<Slice>::max();

/// Counts slices from the times that it is shown, and never counts down. A jump forwards is taken
/// as time that has passed. After a jump backwards, counting goes on from where it was.
class SliceClock {
 public:
  explicit SliceClock(const SlidingWindow& window);

  [[nodiscard]] Slice current() const { return current_; }
  /// The window's length in slices. Added to any slice so far, it is less than `never`.
  [[nodiscard]] Slice span() const { return span_; }

  /// `now` was just read from the clock.
  void set(double now);
  /// Something happened at `time`. It may be told late, so it cannot show a jump backwards.
  void witness(double time);
  /// For a time that it has witnessed. All that are before the window share a slice.
  [[nodiscard]] Slice slice_of(double time) const;

 private:
  static constexpr double infinity = std::numeric_limits<double>::infinity();

  /// The boundaries from `time` to `later`, up to a window's worth.
  [[nodiscard]] Slice slices_between(double time, double later) const;
  void advance(double time);

  double slice_seconds_;
  Slice span_;
  Slice current_;
  double latest_ = -infinity;
  /// After a jump backwards, events from this time on are taken to have happened before it.
  double doubted_from_ = infinity;
};

}  // namespace tollgate::policies::window
