#pragma once

#include <optional>
#include <string>

#include "cost/planning/network.h"

namespace tollgate::cost::planning {

struct Machine {
  std::string name;
  /// Requests a second.
  double capacity = 0;
  /// Dollars an hour.
  double price = 0;
};

/// The cheapest capacities that were found for a number of nodes, if any capacity could be had.
struct Capacities {
  std::vector<Group> groups;
  double price = 0;
};

/// Zhou and He's problem 12, by an augmented Lagrangian. `machines` fall in both capacity and
/// price, and a capacity between two of them is priced on the line that joins them.
std::optional<Capacities> optimise_capacities(const Demand& demand, const Targets& targets,
                                              std::span<const Machine> machines, std::size_t nodes);

}  // namespace tollgate::cost::planning
