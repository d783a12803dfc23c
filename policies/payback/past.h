#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>

#include "policies/random.h"

namespace tollgate::policies::payback {

/// A quantity in one byte, as eighths of a doubling. 0 stands for none.
using Magnitude = std::uint8_t;

inline constexpr float steps_per_doubling = 8;

/// Reads the logarithm off the exponent and the first three bits of the fraction, which is quick.
inline Magnitude magnitude_of(float quantity) {
  const auto steps =
      (std::bit_cast<std::uint32_t>(1 + quantity) - std::bit_cast<std::uint32_t>(1.0F)) >> 20;
  return static_cast<Magnitude>(std::min(steps, 255U));
}

inline float doublings(Magnitude magnitude) {
  return static_cast<float>(magnitude) / steps_per_doubling;
}

/// A short hash of a key, never 0. Two objects that share one share a past, which only blurs a
/// prediction.
inline std::uint32_t tag_of(std::uint64_t key) {
  return std::max(1U, static_cast<std::uint32_t>(scramble(key + 1)));
}

/// What is remembered of an object's requests, whether it is a resident or not. Time is counted in
/// requests, so idle hours and a clock that steps back change nothing.
struct Past {
  static constexpr float count_unit = 64;

  std::uint32_t tag = 0;
  /// The number of its last request. Only differences are used, so it may wrap.
  std::uint32_t last = 0;
  /// Its requests, fading at three speeds, in parts of `count_unit`.
  std::array<std::uint16_t, 3> counts{};
  /// Between its latest requests, the last first.
  std::array<Magnitude, 3> gaps{};
  Magnitude size = 0;
  std::uint8_t requests = 0;
  std::uint8_t changes : 7 = 0;
  /// Its copy was found out of date, so the next request could not have been a hit.
  bool outdated : 1 = false;
};

/// The traffic around an object's last request. Shares are in parts of 255.
struct Context {
  /// Requests to the object's host, and the share of them that were not an object's first.
  Magnitude host_requests = 0;
  std::uint8_t host_repeats = 0;
  /// The share of the host's objects that were requested a second time.
  std::uint8_t host_returns = 0;
  /// The same for those of its objects that are about as large, which are often of one type.
  Magnitude kind_requests = 0;
  std::uint8_t kind_repeats = 0;
  std::uint8_t kind_returns = 0;
  /// The share of the latest requests that came after the same gap as the one before, as in a scan.
  std::uint8_t lockstep = 0;
  /// The share of the latest requests that were an object's first.
  std::uint8_t novelty = 0;
  /// Requests since the start. Early on, even a popular object looks new.
  Magnitude uptime = 0;
  /// Requests since the one before to the same host.
  Magnitude host_gap = 0;
};

/// All that a prediction is made from.
struct Profile {
  Past past;
  Context context;
};

}  // namespace tollgate::policies::payback
