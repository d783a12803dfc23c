#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace tollgate::policies {

/// Has the hosts that no rule places, and the share that no other partition has.
inline constexpr std::string_view default_partition = "default";

/// Made from the name, so that it means the same before and after a reload.
enum class PartitionId : std::uint32_t { by_default };

inline PartitionId id_of_partition(std::string_view name) {
  if (name == default_partition) return PartitionId::by_default;
  return static_cast<PartitionId>(std::hash<std::string_view>{}(name) | 1);
}

struct Partition {
  std::string name;
  /// Of the cache, from 0 to 1.
  double share = 0;

  [[nodiscard]] std::uint64_t bytes_of(std::uint64_t capacity) const {
    return static_cast<std::uint64_t>(share * static_cast<double>(capacity));
  }

  bool operator==(const Partition&) const = default;
};

/// Empty for an undivided cache. Otherwise the default partition is first, and the shares sum to 1.
using Partitions = std::vector<Partition>;

}  // namespace tollgate::policies
