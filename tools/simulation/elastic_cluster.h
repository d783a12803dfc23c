#pragma once

#include <memory>
#include <optional>

#include "policies/policy.h"
#include "tools/simulation/cluster.h"

namespace tollgate::simulation {

/// Starts with one node, and splits any that overflows. With a window, whose seconds are time
/// steps, each step begins by removing what that has given up on and trying one merge.
std::unique_ptr<Cluster> make_elastic_cluster(const Setup& setup,
                                              const std::optional<policies::SlidingWindow>& window);

}  // namespace tollgate::simulation
