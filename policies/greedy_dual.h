#pragma once

#include <memory>

#include "policies/policy.h"

namespace tollgate::policies {

/// What an object is worth, given its requests since it was stored (from 1) and the latest of them.
using Merit = double (*)(double requests, const Use& use);

enum class Ageing : std::uint8_t { dynamic, none };

/// The Greedy-Dual family. Storing or hitting an object sets its key to `L + merit`. The least key
/// is evicted first, ties least recently used first. `L` rises to the key of each victim, so an
/// object that is no longer requested is overtaken in the end. Without ageing, `L` stays 0.
std::unique_ptr<Policy> make_greedy_dual(Merit merit, Ageing ageing = Ageing::dynamic);

}  // namespace tollgate::policies
