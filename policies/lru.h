#pragma once

#include <memory>

#include "policies/policy.h"

namespace tollgate::policies {

/// Least recently used: evicts the object that has waited longest for a request.
std::unique_ptr<Policy> make_lru(const Options& options);

}  // namespace tollgate::policies
