#pragma once

#include <memory>

#include "policies/policy.h"

namespace tollgate::policies {

/// Admits and evicts as `policy` does, and in `expire` removes what the window has given up on.
std::unique_ptr<Policy> make_expiring(std::unique_ptr<Policy> policy, const SlidingWindow& window);

}  // namespace tollgate::policies
