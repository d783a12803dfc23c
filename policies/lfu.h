#pragma once

#include <memory>

#include "policies/policy.h"

namespace tollgate::policies {

/// Least frequently used, with key `f` and no ageing: what was once popular stays.
std::unique_ptr<Policy> make_lfu(const Options& options);

}  // namespace tollgate::policies
