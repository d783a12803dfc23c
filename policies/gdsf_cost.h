#pragma once

#include <memory>

#include "policies/policy.h"

namespace tollgate::policies {

/// Greedy-Dual-Size-Frequency on money, with key `L + f * cost / size`, where cost is the dollars
/// that a hit saves.
std::unique_ptr<Policy> make_gdsf_cost(const Options& options);

}  // namespace tollgate::policies
