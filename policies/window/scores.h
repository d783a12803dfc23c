#pragma once

#include <array>
#include <optional>
#include <vector>

#include "policies/slot_heap.h"
#include "policies/window/slice_clock.h"

namespace tollgate::policies::window {

/// Each resident's requests in the sliding window. As in the paper, a resident is judged whenever
/// a slice in which it was requested leaves the window, and given up if its score is then below
/// the threshold.
///
/// A resident has room for four slices. Beyond that, one slice's requests are folded into the next
/// at their decayed worth, and leave the window with it. So a score is never too low, nobody is
/// given up early, and with the default threshold nobody is given up late.
class Scores {
  /// Requests, at what they were worth in `slice`.
  struct Batch {
    Slice slice = 0;
    float worth = 0;
  };
  /// Oldest first. Those not in use are worth 0, and come last.
  using Batches = std::array<Batch, 4>;

 public:
  static constexpr std::size_t footprint = sizeof(Batches) + SlotHeap<Slice>::footprint;

  explicit Scores(const SlidingWindow& window);

  [[nodiscard]] Slice current() const { return clock_.current(); }
  void set_clock(double now) { clock_.set(now); }

  void insert(Slot slot, double time);
  /// Only the last request's time is known, so all are taken to be of then.
  void restore(Slot slot, double time, std::uint32_t requests);
  void touch(Slot slot, double time);
  void erase(Slot slot) { ends_.remove(slot); }

  /// A resident that the window has given up on, until it is erased or touched.
  [[nodiscard]] std::optional<Slot> given_up() const;

  /// Rises with the score. Decay leaves it unchanged, so it holds until `next_loss`.
  [[nodiscard]] double rank(Slot slot) const;
  /// When some of its requests next leave the window.
  [[nodiscard]] Slice next_loss(Slot slot) const;

 private:
  void start(Slot slot, const Batch& batch);
  void add_request(Batches& batches) const;
  /// The score in slice `at`, which is not before any of the batches.
  [[nodiscard]] double score(const Batches& batches, Slice at) const;
  /// When it will be given up, unless it is requested again.
  [[nodiscard]] Slice end_of(const Batches& batches) const;
  [[nodiscard]] bool counts(const Batch& batch, Slice at) const;
  [[nodiscard]] double worth(const Batch& batch, Slice at) const;

  SliceClock clock_;
  double decay_;
  std::optional<double> threshold_;
  std::vector<Batches> batches_;
  SlotHeap<Slice> ends_;
};

}  // namespace tollgate::policies::window
