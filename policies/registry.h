#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "policies/policy.h"

namespace tollgate::policies {

inline constexpr std::string_view default_policy = "payback";

std::vector<std::string_view> policy_names();

/// A new, empty policy, or null if there is none of that name. Throws mlp::Error if it cannot
/// use the weights in `options`.
std::unique_ptr<Policy> make_policy(std::string_view name, const Options& options);

}  // namespace tollgate::policies
