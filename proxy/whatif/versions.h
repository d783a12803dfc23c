#pragma once

#include <array>
#include <atomic>

#include "policies/random.h"
#include "proxy/whatif/sighting.h"

namespace tollgate::whatif {

/// The latest versions of the most popular objects, shared by all workers. A change is a miss in
/// any cache, and a popular object may have too many of them to leave to the luck of the sample.
class Versions {
 public:
  /// Whether the object is remembered in another version. With `claim`, an object that is not
  /// remembered takes another's place. Claim seldom, so that workers mostly only read.
  bool has_changed(const Sighting& sighting, bool claim) {
    const std::uint64_t name = policies::scramble(sighting.object + 1);
    const std::uint64_t seen = (name & object_bits) | (policies::scramble(sighting.version) >> 32);
    std::atomic<std::uint64_t>& place = places_[name % places_.size()];
    std::uint64_t last = place.load(std::memory_order_relaxed);
    const bool known = (last & object_bits) == (seen & object_bits);
    if (last == seen || (!known && !claim)) return false;
    return place.compare_exchange_strong(last, seen, std::memory_order_relaxed) && known;
  }

 private:
  static constexpr std::uint64_t object_bits = ~std::uint64_t{0} << 32;

  /// Half of each is a hash of the object, and half of its version.
  alignas(64) std::array<std::atomic<std::uint64_t>, 1024> places_{};
};

}  // namespace tollgate::whatif
