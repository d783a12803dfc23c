#include "proxy/cluster/drain_plan.h"

#include <algorithm>
#include <cmath>

namespace tollgate::cluster {

namespace {

/// A remainder of less than this part of the line is not worth a move of its own.
constexpr double crumb = 0.001;

/// The lowest of the arcs, up to this part of the line.
Arcs lowest(const Arcs& arcs, double share) {
  Arcs taken;
  for (auto left = static_cast<std::uint64_t>(std::ldexp(share, 64)); Arc arc : arcs) {
    const std::uint64_t width = std::min(arc.last - arc.first, left);
    arc.last = arc.first + width;
    taken.push_back(arc);
    left -= width;
    if (left == 0) break;
  }
  return taken;
}

}  // namespace

std::optional<Move> plan_drain(const Ring& ring, std::span<const NodeLoad> takers,
                               const NodeLoad& leaving, bool greedy) {
  if (takers.empty()) return {};
  const Arcs arcs = ring.arcs_of(leaving.name);
  const NodeLoad& lightest = *std::ranges::min_element(takers, {}, &NodeLoad::used);
  if (greedy && lightest.used + leaving.used <= lightest.capacity)
    return Move{leaving.name, lightest.name, arcs};

  const double own = ring.share_of(leaving.name);
  double shares = own;
  double capacity = 0;
  for (const NodeLoad& taker : takers) {
    shares += ring.share_of(taker.name);
    capacity += static_cast<double>(taker.capacity);
  }
  const auto shortfall = [&](const NodeLoad& taker) {
    return (shares * static_cast<double>(taker.capacity) / capacity) - ring.share_of(taker.name);
  };
  const NodeLoad& neediest = *std::ranges::max_element(takers, {}, shortfall);
  const double share = std::max(shortfall(neediest), crumb);
  return Move{leaving.name, neediest.name, share + crumb >= own ? arcs : lowest(arcs, share)};
}

}  // namespace tollgate::cluster
