#pragma once

#include "cost/planning/hit_ratio.h"
#include "tools/cli/command.h"

namespace tollgate::cli {

// What `plan hit-ratio` and `trace generate` share: --users, --public-objects and --private-share.

bool names_audience(const Arguments& arguments);

/// With only one kind of object, the share may be left out.
cost::planning::Audience read_audience(const Arguments& arguments);

}  // namespace tollgate::cli
