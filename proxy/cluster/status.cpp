#include "proxy/cluster/status.h"

namespace tollgate::cluster {

namespace {

std::string_view condition_of(const std::string& node, const State& state, const Layout& layout) {
  if (layout.releasing.contains(node)) return "releasing";
  if (!state.members.contains(node)) return node == layout.starting ? "starting" : "absent";
  if (state.drains.contains(node)) return "draining";
  return layout.ring.arcs_of(node).empty() ? "idle" : "active";
}

}  // namespace

Status Status::read(const Options& options, net::Time now) {
  Etcd etcd(options);
  // In this order, a change between the two shows as not settled.
  Reports reports = read_reports(etcd);
  Status status{.state = read_state(etcd)};
  const State& state = status.state;

  Totals totals = Totals::read(etcd);
  const std::string day = ledger::format_day(std::chrono::floor<std::chrono::days>(now));
  status.all_time = totals.all_time;
  status.today = totals.days[{day}];
  for (const auto& [heading, tally] : totals.months) {
    if (heading.day == ledger::month_of(day)) status.month += tally;
  }
  if (!state.layout) return status;

  const Layout& layout = *state.layout;
  std::set<std::string> names = layout.holders();
  names.insert(layout.acquired.begin(), layout.acquired.end());
  names.insert(layout.releasing.begin(), layout.releasing.end());
  for (const auto& [name, member] : state.members) names.insert(name);
  status.settled =
      state.controller && reports[state.controller->text].rested_at >= state.last_change;
  for (const std::string& name : names) {
    const auto member = state.members.find(name);
    const bool present = member != state.members.end();
    status.nodes.push_back({name, present ? member->second.address.to_string() : "",
                            condition_of(name, state, layout), layout.ring.share_of(name),
                            reports[name], layout.acquired.contains(name)});
    status.settled = status.settled && (!present || reports[name].applied >= state.last_change);
  }
  return status;
}

}  // namespace tollgate::cluster
