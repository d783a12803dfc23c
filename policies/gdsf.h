#pragma once

#include <memory>

#include "policies/policy.h"

namespace tollgate::policies {

/// Greedy-Dual-Size-Frequency as Squid has it, with key `L + f / size`. It favours small objects,
/// so it wins hits and loses bytes.
std::unique_ptr<Policy> make_gdsf(const Options& options);

}  // namespace tollgate::policies
