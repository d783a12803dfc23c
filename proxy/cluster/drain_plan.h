#pragma once

#include "proxy/cluster/scaling.h"

namespace tollgate::cluster {

/// One step towards `leaving` having no keys; nothing if there are no `takers`. With `greedy`, all
/// go to the least loaded if they fit there. Otherwise each taker gets what its share falls short
/// of.
std::optional<Move> plan_drain(const Ring& ring, std::span<const NodeLoad> takers,
                               const NodeLoad& leaving, bool greedy);

}  // namespace tollgate::cluster
