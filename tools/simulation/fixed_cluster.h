#pragma once

#include <memory>

#include "proxy/cluster/scaling.h"
#include "tools/simulation/cluster.h"

namespace tollgate::simulation {

/// That many nodes of one size, named from 0.
std::vector<cluster::NodeLoad> equal_nodes(std::size_t count);

/// Makes the moves that `plan_balance` asks for until it is content, and returns them.
std::vector<cluster::Move> balance(cluster::Ring& ring, std::span<const cluster::NodeLoad> nodes);

/// Nodes with equal shares of the ring, each of which evicts by LRU.
std::unique_ptr<Cluster> make_fixed_cluster(const Setup& setup, std::size_t nodes);

}  // namespace tollgate::simulation
