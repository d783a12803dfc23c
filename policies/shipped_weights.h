#pragma once

#include <string_view>

namespace tollgate::policies {

// The files in policies/weights, which the build compiles in.

std::string_view shipped_forecaster();
std::string_view shipped_payback();

}  // namespace tollgate::policies
