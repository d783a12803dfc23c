#pragma once

#include "proxy/cluster/state.h"
#include "proxy/ledger/ledger.h"

namespace tollgate::cluster {

/// The sum of all nodes' ledgers, past nodes' included, in one key of bounded size.
struct Totals {
  ledger::Tally all_time;
  /// The last two days by day, and the last two months by month and provider.
  ledger::Lines days;
  ledger::Lines months;
  /// Each recent writer's last addition, so that one whose outcome was lost is not repeated.
  std::vector<std::string> marks;
  Etcd::Revision modified = 0;

  /// Without `modified`, which is etcd's.
  [[nodiscard]] std::string encode() const;
  static Totals decode(std::string_view text);
  static Totals read(Etcd& etcd);
};

/// Adds one node's figures to the totals, and tells its ledger how far the tiers have filled.
class LedgerSharer {
 public:
  LedgerSharer(Etcd& etcd, ledger::Ledger& ledger) : etcd_(etcd), ledger_(ledger) {}

  /// Throws if etcd fails, and loses nothing by that.
  void share();

 private:
  Etcd& etcd_;
  ledger::Ledger& ledger_;
  ledger::Lines pending_;
  std::string name_ = unique_name();
  std::uint64_t additions_ = 0;
};

}  // namespace tollgate::cluster
