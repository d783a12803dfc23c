#pragma once

#include <memory>

#include "policies/policy.h"

namespace tollgate::policies {

/// Least frequently used with dynamic ageing as Squid has it, with key `L + f`.
std::unique_ptr<Policy> make_lfuda(const Options& options);

}  // namespace tollgate::policies
