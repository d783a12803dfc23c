#pragma once

#include <string_view>

#include "tools/simulation/cluster.h"

namespace tollgate::simulation {

struct Resizing {
  std::string_view event;
  Layout layout;
  Migration migration;
};

/// Spreads every key over a cluster of fixed size, whose nodes have room for any number. Then one
/// more node joins, and then one of the first leaves. Returns the state after each of the three.
std::vector<Resizing> run_resize(const Setup& setup, std::size_t nodes);

}  // namespace tollgate::simulation
