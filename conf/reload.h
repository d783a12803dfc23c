#pragma once

#include "conf/config.h"

namespace tollgate::conf {

/// Puts back into `next` the settings that only a restart can change, and returns the keys of
/// those that differed. Throws Error if the result would not be safe.
std::vector<std::string_view> keep_until_restart(const Config& running, Config& next);

}  // namespace tollgate::conf
