#pragma once

#include <memory>

#include "policies/policy.h"

namespace tollgate::policies {

/// Evicts any resident, each with the same chance.
std::unique_ptr<Policy> make_random_choice(const Options& options);

}  // namespace tollgate::policies
