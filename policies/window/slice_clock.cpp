#include "policies/window/slice_clock.h"

#include <cassert>
#include <cmath>

namespace tollgate::policies::window {

namespace {

constexpr std::size_t longest_span = std::size_t{1} << 24;
/// Workers' clocks differ a little, which must not count as a jump.
constexpr double jitter_seconds = 1;

}  // namespace

SliceClock::SliceClock(const SlidingWindow& window)
    : slice_seconds_(window.slice_seconds),
      span_(static_cast<Slice>(std::min(window.slices, longest_span))),
      current_(span_) {
  assert(window.slices > 0 && window.slice_seconds > 0);
}

void SliceClock::set(double now) {
  if (now >= doubted_from_) doubted_from_ = infinity;
  if (now < latest_ - std::max(slice_seconds_, jitter_seconds)) {
    doubted_from_ = (now + latest_) / 2;
    latest_ = now;
  }
  advance(now);
}

void SliceClock::witness(double time) {
  if (time < doubted_from_) advance(time);
}

Slice SliceClock::slice_of(double time) const {
  return current_ - slices_between(time, latest_);
}

Slice SliceClock::slices_between(double time, double later) const {
  const double count = std::floor(later / slice_seconds_) - std::floor(time / slice_seconds_);
  return count > 0 ? static_cast<Slice>(std::min<double>(count, span_)) : 0;
}

void SliceClock::advance(double time) {
  if (time <= latest_) return;
  current_ += std::min(slices_between(latest_, time), never - 1 - span_ - current_);
  latest_ = time;
}

}  // namespace tollgate::policies::window
