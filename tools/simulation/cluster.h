#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <string>
#include <vector>

#include "policies/random.h"

namespace tollgate::simulation {

/// Keys are numbered from 0.
using Key = std::uint32_t;

/// The paper says only that a result is smaller than this.
inline constexpr std::uint64_t object_bytes = 1024;

/// Different for each key.
constexpr std::uint64_t hash_of(Key key, std::uint64_t seed) {
  return policies::scramble(policies::scramble(seed) + key);
}

/// A simulated node is named by its number.
inline std::size_t number_of(const std::string& node) {
  return std::stoul(node);
}

/// How a cluster's bytes are spread at one moment.
struct Layout {
  /// For each node.
  std::vector<std::uint64_t> bytes;
  std::size_t buckets = 0;

  [[nodiscard]] std::uint64_t stored_bytes() const {
    return std::reduce(bytes.begin(), bytes.end());
  }
  /// As multiples of the mean.
  [[nodiscard]] double emptiest() const { return over_mean(std::ranges::min(bytes)); }
  [[nodiscard]] double fullest() const { return over_mean(std::ranges::max(bytes)); }

 private:
  [[nodiscard]] double over_mean(std::uint64_t held) const {
    const auto total = static_cast<double>(stored_bytes());
    return total == 0 ? 1 : static_cast<double>(held * bytes.size()) / total;
  }
};

/// Data that went from one node to another.
struct Migration {
  std::uint64_t moves = 0;
  std::uint64_t bytes = 0;
};

/// Nodes that hold keys but no data, and start and move keys in no time.
class Cluster {
 public:
  Cluster() = default;
  Cluster(const Cluster&) = delete;
  Cluster& operator=(const Cluster&) = delete;
  virtual ~Cluster() = default;

  /// Called with rising numbers.
  virtual void begin_step(std::uint64_t /*step*/) {}
  /// Returns whether it was a hit. A miss stores the key.
  virtual bool query(Key key) = 0;

  [[nodiscard]] virtual std::size_t nodes() const = 0;
  [[nodiscard]] virtual Layout layout() const = 0;
  /// Since the first query.
  [[nodiscard]] virtual Migration migration() const { return {}; }
};

/// What every kind of cluster is built from.
struct Setup {
  std::uint64_t keys = 65'536;
  std::uint64_t node_objects = 4096;
  std::uint64_t seed = 1;
};

}  // namespace tollgate::simulation
