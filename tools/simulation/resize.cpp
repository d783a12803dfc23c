#include "tools/simulation/resize.h"

#include "tools/simulation/fixed_cluster.h"

namespace tollgate::simulation {

namespace {

using Keys = std::vector<cluster::KeyLoad>;

std::uint64_t bytes_in(const cluster::Arcs& arcs, const Keys& keys) {
  std::uint64_t bytes = 0;
  for (const cluster::BucketLoad& bucket : cluster::measure(arcs, keys)) bytes += bucket.bytes;
  return bytes;
}

Layout layout_of(const cluster::Ring& ring, const Keys& keys) {
  Layout layout{.buckets = ring.buckets().size()};
  for (const std::string& node : ring.nodes())
    layout.bytes.push_back(bytes_in(ring.arcs_of(node), keys));
  return layout;
}

}  // namespace

std::vector<Resizing> run_resize(const Setup& setup, std::size_t nodes) {
  Keys keys;
  keys.reserve(setup.keys);
  for (Key key = 0; key < setup.keys; ++key)
    keys.push_back({hash_of(key, setup.seed), object_bytes});
  std::ranges::sort(keys, {}, &cluster::KeyLoad::hash);

  cluster::Ring ring("0");
  balance(ring, equal_nodes(nodes));
  std::vector<Resizing> results{{.event = "start", .layout = layout_of(ring, keys)}};

  std::vector<cluster::NodeLoad> members = equal_nodes(nodes + 1);
  const auto settle = [&](std::string_view event) {
    Migration migration;
    for (const cluster::Move& move : balance(ring, members)) {
      ++migration.moves;
      migration.bytes += bytes_in(move.arcs, keys);
    }
    results.push_back({.event = event, .layout = layout_of(ring, keys), .migration = migration});
  };
  settle("join");
  members[policies::Random(setup.seed).below(nodes)].capacity = 0;
  settle("leave");
  return results;
}

}  // namespace tollgate::simulation
