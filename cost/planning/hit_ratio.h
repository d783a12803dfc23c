#pragma once

// Hit ratios of a warm cache, after Sithole, McConnell, McClean, Parr, Scotney, Moore and Bustard,
// "Cache performance models for quality of service compliance in storage clouds" (2013). Objects
// are of one size, and a cache's size is the number that it holds.

#include <cstdint>

namespace tollgate::cost::planning {

/// Each user has one private object. Within its kind, every object is as popular as the next.
struct Audience {
  std::uint64_t users = 0;
  std::uint64_t public_objects = 0;
  /// Of requests. A kind that has any requests must have objects.
  double private_share = 0;
};

struct Split {
  std::uint64_t for_private = 0;
  std::uint64_t for_public = 0;
};

/// Equation 17, with no kind counted as hitting more often than it is asked for.
double shared_hit_ratio(const Audience& audience, std::uint64_t size);

/// Che's approximation for LRU: an object hits if it was asked for within one fixed time, in which
/// just enough distinct objects are asked for to fill the cache.
double che_hit_ratio(const Audience& audience, std::uint64_t size);

/// Equation 12.
double split_hit_ratio(const Audience& audience, Split split);

/// What each partition comes to hold, if it may borrow what the other leaves unused.
Split after_borrowing(const Audience& audience, Split split);

// A target is from 0 to 1.

using SharedModel = double (*)(const Audience&, std::uint64_t size);
std::uint64_t smallest_shared(const Audience& audience, double target, SharedModel model);
Split smallest_split(const Audience& audience, double target);

}  // namespace tollgate::cost::planning
