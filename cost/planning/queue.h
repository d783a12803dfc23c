#pragma once

#include <cstdint>

namespace tollgate::cost::planning {

/// An M/G/1/k queue, known by the first two moments of its service time. Both figures are exact
/// at a variation of 1. A `load` is the rate of arrivals over that of service.
struct Queue {
  /// The most requests in it, with the one that is being served. At least 1.
  std::uint64_t limit = 50;
  /// The standard deviation of the service time, over its mean.
  double variation = 1;

  /// The share of arrivals that find it full.
  [[nodiscard]] double rejection(double load) const;

  /// How long the others stay, in mean service times.
  [[nodiscard]] double sojourn(double load) const;
};

}  // namespace tollgate::cost::planning
