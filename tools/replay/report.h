#pragma once

#include <string>
#include <vector>

#include "tools/replay/experiment.h"

namespace tollgate::replay {

std::string format_table(const Experiment& experiment, const std::vector<Result>& results);
std::string format_json(const Experiment& experiment, const std::vector<Result>& results);

}  // namespace tollgate::replay
