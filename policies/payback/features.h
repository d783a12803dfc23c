#pragma once

#include <array>

#include "policies/payback/past.h"

namespace tollgate::policies::payback {

/// The network's inputs, each of about unit size.
using Features = std::array<float, 24>;

/// Spans of time are given relative to `scale`, the number of objects that the cache holds, so that
/// what is learned at one cache size carries over to another.
Features features_of(const Profile& profile, float scale);

}  // namespace tollgate::policies::payback
