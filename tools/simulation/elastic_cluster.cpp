#include "tools/simulation/elastic_cluster.h"

#include <boost/unordered/unordered_flat_set.hpp>

#include "policies/window.h"
#include "proxy/cluster/scaling.h"

namespace tollgate::simulation {

namespace {

using Hashes = boost::unordered_flat_set<std::uint64_t>;

class ElasticCluster final : public Cluster {
 public:
  ElasticCluster(const Setup& setup, const std::optional<policies::SlidingWindow>& window)
      : setup_(setup),
        window_(window ? policies::make_window({.sliding_window = *window}) : nullptr) {
    acquire();
  }

  void begin_step(std::uint64_t step) override {
    if (!window_) return;
    now_ = static_cast<double>(step);
    std::vector<policies::Slot> victims;
    window_->expire(now_, setup_.keys, victims);
    for (const Key key : victims) remove(key);
    merge();
  }

  bool query(Key key) override {
    const std::uint64_t hash = hash_of(key, setup_.seed);
    const std::size_t node = number_of(ring_.owner(hash));
    if (!hashes_[node].insert(hash).second) {
      if (window_) window_->touch(key, {.time = now_});
      return true;
    }
    if (hashes_[node].size() > setup_.node_objects && !split(node)) {
      remove(key);
    } else if (window_) {
      window_->insert(key, {.time = now_});
    }
    return false;
  }

  [[nodiscard]] std::size_t nodes() const override { return running_.size(); }

  [[nodiscard]] Layout layout() const override {
    Layout layout{.buckets = ring_.buckets().size()};
    for (const std::size_t node : running_) layout.bytes.push_back(load_of(node).used);
    return layout;
  }

  [[nodiscard]] Migration migration() const override { return migration_; }

 private:
  std::string acquire() {
    running_.push_back(hashes_.size());
    hashes_.emplace_back();
    return std::to_string(running_.back());
  }

  void remove(Key key) {
    const std::uint64_t hash = hash_of(key, setup_.seed);
    hashes_[number_of(ring_.owner(hash))].erase(hash);
  }

  /// Without its buckets, which take time to measure.
  [[nodiscard]] cluster::NodeLoad load_of(std::size_t node) const {
    return {.name = std::to_string(node),
            .used = hashes_[node].size() * object_bytes,
            .capacity = setup_.node_objects * object_bytes,
            .releasable = node != 0};
  }

  [[nodiscard]] std::vector<cluster::NodeLoad> loads() const {
    std::vector<cluster::NodeLoad> loads;
    loads.reserve(running_.size());
    for (const std::size_t node : running_) loads.push_back(load_of(node));
    return loads;
  }

  /// Fails only if none of its buckets has two keys.
  bool split(std::size_t node) {
    std::vector<cluster::KeyLoad> keys;
    keys.reserve(hashes_[node].size());
    for (const std::uint64_t hash : hashes_[node]) keys.push_back({hash, object_bytes});
    std::ranges::sort(keys, {}, &cluster::KeyLoad::hash);
    cluster::NodeLoad overflowing = load_of(node);
    overflowing.buckets = cluster::measure(ring_.arcs_of(overflowing.name), keys);
    auto move = cluster::plan_split(loads(), overflowing);
    if (!move) return false;
    if (move->to.empty()) move->to = acquire();
    carry_out(*move);
    return true;
  }

  void merge() {
    auto move = cluster::plan_merge(loads());
    if (!move) return;
    move->arcs = ring_.arcs_of(move->from);
    carry_out(*move);
    std::erase(running_, number_of(move->from));
  }

  void carry_out(const cluster::Move& move) {
    Hashes& to = hashes_[number_of(move.to)];
    const std::size_t moved = erase_if(hashes_[number_of(move.from)], [&](std::uint64_t hash) {
      return cluster::contains(move.arcs, hash) && to.insert(hash).second;
    });
    for (const cluster::Arc& arc : move.arcs) ring_.assign(arc, move.to);
    migration_.bytes += moved * object_bytes;
    ++migration_.moves;
  }

  Setup setup_;
  /// One for the whole cluster, as in the paper, in which a key's slot is its number.
  std::unique_ptr<policies::Policy> window_;
  double now_ = 0;
  cluster::Ring ring_{"0"};
  /// What each node holds, by its number, which is never used again.
  std::vector<Hashes> hashes_;
  std::vector<std::size_t> running_;
  Migration migration_;
};

}  // namespace

std::unique_ptr<Cluster> make_elastic_cluster(
    const Setup& setup, const std::optional<policies::SlidingWindow>& window) {
  return std::make_unique<ElasticCluster>(setup, window);
}

}  // namespace tollgate::simulation
