#pragma once

// A cluster as a network of queues, after Zhou and He, "A Novel Resource Provisioning Model for
// DHT-based Cloud Storage Systems" (2014). Rates are a second, and times in seconds.

#include <array>
#include <span>
#include <vector>

#include "cost/planning/queue.h"

namespace tollgate::cost::planning {

enum class Routing : std::uint8_t {
  /// Any node knows a key's owner, as in Tollgate.
  one_hop,
  /// A request is passed on up to log2 N times, as in the paper.
  logarithmic,
};

struct Demand {
  /// Of clients' requests, which arrive evenly at all nodes.
  double rate = 0;
  Routing routing = Routing::one_hop;
  double forwarding_time = 0.001;
  Queue queue;
  /// The node of rank r gets forwarded requests in proportion to r to the power of minus this.
  double skew = 0;
};

/// Nodes that are alike.
struct Group {
  std::size_t nodes = 0;
  /// Each one's share of all forwarded requests: the paper's Q.
  double popularity = 0;
  /// Each one's rate of service.
  double capacity = 0;
};

/// This many nodes, the busiest first, with no capacities yet. Under a skew, ranks 1, 2 to 3, 4 to
/// 7 and so on each make a group.
std::vector<Group> group_nodes(std::size_t nodes, double skew);

struct Performance {
  double availability = 0;
  double delay = 0;
  // Means over the nodes, each weighed by the requests that reach it.
  double rejection = 0;
  double utilisation = 0;
};

/// Equations 2 to 6, 8 and 11.
Performance predict(const Demand& demand, std::span<const Group> groups);

struct Targets {
  /// Below 1, as `rejection` is above 0.
  double availability = 0.99;
  double delay = 0.2;
  double rejection = 0.003;

  /// For each target in that order, the logarithm of how many times it is exceeded.
  using Excesses = std::array<double, 3>;
  [[nodiscard]] Excesses excesses(const Performance& performance) const;

  [[nodiscard]] bool are_met_by(const Performance& performance) const {
    return performance.availability >= availability && performance.delay <= delay &&
           performance.rejection <= rejection;
  }
};

}  // namespace tollgate::cost::planning
