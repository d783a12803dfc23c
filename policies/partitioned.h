#pragma once

#include <memory>
#include <string_view>

#include "policies/policy.h"

namespace tollgate::policies {

/// Like `make_policy`, for a cache of `capacity` bytes that may be divided. Each partition then has
/// a policy of its own. It may use any space that is free, and gives back what it has beyond its
/// share when others need room.
std::unique_ptr<Policy> make_partitioned(std::string_view name, const Options& options,
                                         const Partitions& partitions, std::uint64_t capacity);

}  // namespace tollgate::policies
