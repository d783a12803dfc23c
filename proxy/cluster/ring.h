#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace tollgate::cluster {

/// A stretch of the hash line, with both of its ends.
struct Arc {
  std::uint64_t first = 0;
  std::uint64_t last = 0;

  [[nodiscard]] bool contains(std::uint64_t hash) const { return first <= hash && hash <= last; }
  bool operator==(const Arc&) const = default;
};

/// In order, with no overlaps.
using Arcs = std::vector<Arc>;

bool contains(const Arcs& arcs, std::uint64_t hash);

/// Consistent hashing: a key belongs to the first bucket at or above its hash, and each bucket to
/// one node. The last bucket is at the top of the line, so none wraps around.
class Ring {
 public:
  struct Bucket {
    std::uint64_t last;
    std::string node;

    bool operator==(const Bucket&) const = default;
  };

  /// One node has everything.
  explicit Ring(std::string node);
  /// Throws std::invalid_argument unless they rise, and end at the top.
  explicit Ring(std::vector<Bucket> buckets);

  [[nodiscard]] const std::vector<Bucket>& buckets() const { return buckets_; }
  [[nodiscard]] const std::string& owner(std::uint64_t hash) const;
  /// One for each of its buckets.
  [[nodiscard]] Arcs arcs_of(std::string_view node) const;
  /// Its part of the line, from 0 to 1.
  [[nodiscard]] double share_of(std::string_view node) const;
  /// Those that have a bucket, in order of name.
  [[nodiscard]] std::vector<std::string> nodes() const;

  /// Neighbours that end up with one node become one bucket.
  void assign(const Arc& arc, const std::string& node);

 private:
  std::vector<Bucket> buckets_;
};

}  // namespace tollgate::cluster
