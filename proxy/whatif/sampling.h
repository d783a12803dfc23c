#pragma once

#include <algorithm>
#include <cstdint>

#include "policies/piece_key.h"
#include "policies/random.h"
#include "proxy/whatif/sighting.h"

namespace tollgate::whatif {

/// What is sampled is a cell: one aligned MiB of a divisible body, or all of another body.
inline constexpr std::uint64_t cell_bytes = std::uint64_t{1} << 20;

inline std::uint64_t first_cell(const Sighting& sighting) {
  return sighting.divisible ? sighting.begin / cell_bytes : 0;
}

inline std::uint64_t last_cell(const Sighting& sighting) {
  return sighting.divisible && sighting.bytes() > 0 ? (sighting.end - 1) / cell_bytes
                                                    : first_cell(sighting);
}

inline std::uint64_t size_of_cell(const Sighting& sighting, std::uint64_t index) {
  if (!sighting.divisible) return sighting.length;
  return std::min(cell_bytes, sighting.length - (index * cell_bytes));
}

using policies::key_of;

/// Chooses cells by hash, so that a chosen one is followed through all its requests. Large cells
/// are few and carry the bill, so their chance is in proportion to their size.
struct Sampling {
  /// The chance of a small cell.
  double rate = 1;
  double chance_per_byte = 1;

  [[nodiscard]] double chance(std::uint64_t size) const {
    return std::clamp(static_cast<double>(size) * chance_per_byte, rate, 1.0);
  }

  [[nodiscard]] bool takes(std::uint64_t object, std::uint64_t index, std::uint64_t size) const {
    return static_cast<double>(policies::scramble(key_of(object, index + 1)) >> 11) * 0x1p-53 <
           chance(size);
  }

  [[nodiscard]] bool takes_any(const Sighting& sighting) const {
    for (std::uint64_t index = first_cell(sighting); index <= last_cell(sighting); ++index) {
      if (takes(sighting.object, index, size_of_cell(sighting, index))) return true;
    }
    return false;
  }
};

}  // namespace tollgate::whatif
