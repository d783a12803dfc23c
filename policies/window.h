#pragma once

#include <memory>

#include "policies/policy.h"

namespace tollgate::policies {

/// The sliding window with decay of Chiu, Shetty and Agrawal, "Elastic Cloud Caches for
/// Accelerating Service-Oriented Computations" (2010). `expire` removes what it has given up on.
/// The paper's cache grows when it is full; this one evicts the lowest score, ties least recently
/// used first.
std::unique_ptr<Policy> make_window(const Options& options);

}  // namespace tollgate::policies
