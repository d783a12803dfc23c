#pragma once

#include <cassert>
#include <cmath>
#include <cstdint>
#include <numbers>

namespace tollgate::policies {

/// The SplitMix64 output function: each input bit flips about half of the result.
constexpr std::uint64_t scramble(std::uint64_t value) {
  value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9;
  value = (value ^ (value >> 27)) * 0x94d049bb133111eb;
  return value ^ (value >> 31);
}

/// Seeded random numbers. The standard distributions differ between libraries, and these do not.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(scramble(seed)) {}

  std::uint64_t next() { return scramble(state_ += 0x9e3779b97f4a7c15); }

  std::uint64_t below(std::uint64_t limit) {
    assert(limit > 0);
    return next() % limit;
  }

  /// Above 0 and below 1.
  double uniform() { return (static_cast<double>(next() >> 12) + 0.5) * 0x1p-52; }
  double exponential() { return -std::log(uniform()); }

  double normal() {
    const double radius = std::sqrt(2 * exponential());
    return radius * std::cos(2 * std::numbers::pi * uniform());
  }

 private:
  std::uint64_t state_;
};

}  // namespace tollgate::policies
