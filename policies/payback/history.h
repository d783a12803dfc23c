#pragma once

#include <array>
#include <deque>

#include "policies/payback/past.h"

namespace tollgate::policies::payback {

/// The pasts of objects that are not residents, in a table that forgets when a bucket is full.
/// It grows by linear hashing, a bucket at a time, so that no call has to move it all.
class History {
 public:
  using Bucket = std::array<Past, 4>;

  /// Even a tiny cache gains from remembering this much.
  static constexpr std::size_t least_buckets = 8192;

  /// Bytes for each resident, beyond that least size.
  static constexpr std::size_t footprint = sizeof(Bucket) * 7 / 8;

  History();

  /// Adds one bucket if the table is smaller than this many residents allow.
  void grow_for(std::size_t residents);

  /// Null if it is not remembered. Valid until the next change.
  [[nodiscard]] Past* find(std::uint32_t tag);

  /// Takes the place of the same object, or else of the one that is least worth remembering.
  void remember(const Past& past, std::uint32_t now);

 private:
  Bucket& bucket_of(std::uint32_t tag);

  std::deque<Bucket> buckets_;
};

}  // namespace tollgate::policies::payback
