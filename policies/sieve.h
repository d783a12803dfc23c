#pragma once

#include <memory>

#include "policies/policy.h"

namespace tollgate::policies {

/// SIEVE. Objects stay in order of arrival, and a hit marks one. A hand moves from the oldest
/// towards the newest, clearing marks, and evicts the first object that has none.
std::unique_ptr<Policy> make_sieve(const Options& options);

}  // namespace tollgate::policies
