#pragma once

#include <array>
#include <atomic>
#include <optional>
#include <vector>

#include "proxy/whatif/sampling.h"
#include "proxy/whatif/versions.h"

namespace tollgate::whatif {

struct Event {
  /// Orders the events of all lanes.
  std::uint64_t number = 0;
  /// How many like requests it stands for. With 0, the totals already count it as a miss.
  std::uint32_t requests = 0;
  /// Not a request: the object was invalidated.
  bool forgets = false;
  Sighting sighting;
};

/// The way from one worker to the shadows' thread: a ring of events, and exact sums. It takes no
/// lock. One thread may write, and one other may read.
class alignas(64) Lane {
 public:
  /// `capacity` is at least 8.
  Lane(std::size_t capacity, Versions& versions) : versions_(&versions), ring_(capacity) {}

  /// Counts a sighting, and returns how many requests its event should stand for, if it needs one.
  /// While the ring is full, sampled and unsampled sightings alike are left out of the ratios.
  std::optional<std::uint32_t> count(const Sighting& sighting, const Sampling& sampling);

  /// Drops the event if the ring is full. Returns whether the reader should be woken.
  bool push(const Event& event);

  /// For the reader. Takes the events with numbers below `end`.
  void drain(std::uint64_t end, std::vector<Event>& events);
  void add_to(Totals& totals) const;

 private:
  /// With one writer, adding needs no locked instruction.
  class Sum {
   public:
    void add(double amount) { value_.store(get() + amount, std::memory_order_relaxed); }
    [[nodiscard]] double get() const { return value_.load(std::memory_order_relaxed); }

   private:
    std::atomic<double> value_ = 0;
  };

  struct Sums {
    Sum requests;
    Sum bytes;
    Sum usd;

    void add(const Traffic& traffic);
    [[nodiscard]] Traffic get() const { return {requests.get(), bytes.get(), usd.get()}; }
  };

  struct Run {
    std::uint64_t tag = 0;
    std::uint32_t length = 0;
  };

  /// For how many requests a sighting should stand, or 0 to skip it. A run of requests for one
  /// object teaches little, so ever fewer of them are passed on.
  std::uint32_t thin(const Sighting& sighting, bool changed);

  [[nodiscard]] std::size_t waiting() const;

  Versions* versions_;
  std::vector<Event> ring_;
  std::atomic<std::uint64_t> written_ = 0;
  std::atomic<std::uint64_t> read_ = 0;
  Sums followed_;
  Sums unsavable_;
  Sums dropped_;
  std::array<Run, 64> runs_{};
  std::uint32_t turns_ = 0;
};

}  // namespace tollgate::whatif
