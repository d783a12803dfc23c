#pragma once

#include "policies/random.h"

namespace tollgate::replay {

using policies::Random;
using policies::scramble;

}  // namespace tollgate::replay
