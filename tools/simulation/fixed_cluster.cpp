#include "tools/simulation/fixed_cluster.h"

#include <limits>
#include <utility>

#include "policies/lru.h"
#include "policies/slots.h"

namespace tollgate::simulation {

namespace {

using policies::Slot;

class FixedCluster final : public Cluster {
 public:
  FixedCluster(const Setup& setup, std::size_t nodes)
      : setup_(setup), nodes_(nodes), slots_(setup.keys, absent) {
    balance(ring_, equal_nodes(nodes));
  }

  bool query(Key key) override {
    Node& node = nodes_[number_of(ring_.owner(hash_of(key, setup_.seed)))];
    if (slots_[key] != absent) {
      node.policy->touch(slots_[key], {});
      return true;
    }
    if (node.keys.size() == setup_.node_objects) {
      victims_.clear();
      node.policy->evict(1, 0, victims_);
      for (const Slot victim : victims_) slots_[node.keys.release(victim)] = absent;
    }
    slots_[key] = node.keys.take(key);
    node.policy->insert(slots_[key], {});
    return false;
  }

  [[nodiscard]] std::size_t nodes() const override { return nodes_.size(); }

  [[nodiscard]] Layout layout() const override {
    Layout layout{.buckets = ring_.buckets().size()};
    for (const Node& node : nodes_) layout.bytes.push_back(node.keys.size() * object_bytes);
    return layout;
  }

 private:
  static constexpr Slot absent = std::numeric_limits<Slot>::max();

  struct Node {
    std::unique_ptr<policies::Policy> policy = policies::make_lru({});
    policies::SlotTable<Key> keys;
  };

  Setup setup_;
  cluster::Ring ring_{"0"};
  std::vector<Node> nodes_;
  /// By key, its slot on its node.
  std::vector<Slot> slots_;
  std::vector<Slot> victims_;
};

}  // namespace

std::vector<cluster::NodeLoad> equal_nodes(std::size_t count) {
  std::vector<cluster::NodeLoad> nodes;
  while (nodes.size() < count)
    nodes.push_back({.name = std::to_string(nodes.size()), .capacity = 1});
  return nodes;
}

std::vector<cluster::Move> balance(cluster::Ring& ring, std::span<const cluster::NodeLoad> nodes) {
  std::vector<cluster::Move> moves;
  while (auto move = cluster::plan_balance(ring, nodes)) {
    for (const cluster::Arc& arc : move->arcs) ring.assign(arc, move->to);
    moves.push_back(std::move(*move));
  }
  return moves;
}

std::unique_ptr<Cluster> make_fixed_cluster(const Setup& setup, std::size_t nodes) {
  return std::make_unique<FixedCluster>(setup, nodes);
}

}  // namespace tollgate::simulation
