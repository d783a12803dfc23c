#pragma once

#include "proxy/cluster/shared_ledger.h"
#include "proxy/cluster/state.h"

namespace tollgate::cluster {

/// The cluster as etcd has it, for an operator.
struct Status {
  struct Node {
    std::string name;
    std::string address;
    /// active, idle, draining, absent, starting or releasing.
    std::string_view state;
    double share = 0;
    Report report;
    bool acquired = false;
  };

  State state;
  std::vector<Node> nodes;
  /// No move is under way or due, and every node that is present has applied the ring.
  bool settled = false;
  ledger::Tally today;
  ledger::Tally month;
  ledger::Tally all_time;

  /// Blocks, and throws if etcd fails.
  static Status read(const Options& options, net::Time now);
};

}  // namespace tollgate::cluster
