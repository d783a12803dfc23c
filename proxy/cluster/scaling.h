#pragma once

// When to move which keys where, after Chiu, Shetty and Agrawal, "Elastic Cloud Caches for
// Accelerating Service-Oriented Computations" (2010). Pure, so the controller and the simulation
// run the same code.

#include <optional>
#include <span>

#include "proxy/cluster/ring.h"

namespace tollgate::cluster {

struct KeyLoad {
  std::uint64_t hash;
  std::uint64_t bytes;
};

struct BucketLoad {
  Arc arc;
  std::uint64_t bytes = 0;
  /// The last key of its lower half, and the bytes up to there. With fewer than two keys there is
  /// no lower half, and `lower_bytes` is 0.
  std::uint64_t median = 0;
  std::uint64_t lower_bytes = 0;
};

struct NodeLoad {
  std::string name;
  std::uint64_t used = 0;
  /// What it may hold before it counts as overflowing.
  std::uint64_t capacity = 0;
  std::vector<BucketLoad> buckets;
  /// The cluster acquired it, and so may release it.
  bool releasable = false;
};

struct Move {
  std::string from;
  /// Empty if no node has room, and a new one is needed.
  std::string to;
  Arcs arcs;
};

/// `keys` are in order of hash, and may lie outside the arcs.
std::vector<BucketLoad> measure(const Arcs& arcs, std::span<const KeyLoad> keys);

/// Greedy bucket allocation: the lower half of the node's fullest bucket goes to the least loaded
/// other node, if it has room. Nothing if no bucket can be split.
std::optional<Move> plan_split(std::span<const NodeLoad> nodes, const NodeLoad& overflowing);

/// Contraction: the two least loaded nodes become one if together they fit in 65% of it. `from` is
/// releasable, and gives up everything; where neither of those two is, the least loaded releasable
/// node stands in for the second.
std::optional<Move> plan_merge(std::span<const NodeLoad> nodes);

/// For a cluster of fixed size: one step towards shares of the line in proportion to capacity,
/// moving no more than it must. Nothing once each is within 2% of its due. Shares held by nodes
/// that are not listed are left alone.
std::optional<Move> plan_balance(const Ring& ring, std::span<const NodeLoad> nodes);

}  // namespace tollgate::cluster
