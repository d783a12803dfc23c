#include "proxy/cluster/scaling.h"

#include <algorithm>
#include <unordered_map>

namespace tollgate::cluster {

namespace {

/// The whole line has one hash more than 64 bits can count.
__extension__ using Wide = unsigned __int128;

constexpr unsigned merge_percent = 65;
constexpr double balance_tolerance = 0.02;

BucketLoad measure_bucket(const Arc& arc, std::span<const KeyLoad> keys) {
  const std::span inside(std::ranges::lower_bound(keys, arc.first, {}, &KeyLoad::hash),
                         std::ranges::upper_bound(keys, arc.last, {}, &KeyLoad::hash));
  // Entries with one hash cannot be parted, so they count as one key.
  const auto ends_key = [inside](std::size_t at) {
    return at + 1 == inside.size() || inside[at + 1].hash != inside[at].hash;
  };
  std::size_t count = 0;
  for (std::size_t at = 0; at < inside.size(); ++at) count += ends_key(at) ? 1 : 0;

  BucketLoad load{.arc = arc};
  for (std::size_t at = 0, passed = 0; at < inside.size(); ++at) {
    load.bytes += inside[at].bytes;
    if (ends_key(at) && ++passed == count / 2) {
      load.median = inside[at].hash;
      load.lower_bytes = load.bytes;
    }
  }
  return load;
}

/// The node with the fewest bytes among those that qualify, the earliest on a tie, or null.
template <typename Predicate>
const NodeLoad* least_loaded(std::span<const NodeLoad> nodes, Predicate qualifies) {
  const NodeLoad* least = nullptr;
  for (const NodeLoad& node : nodes) {
    if (qualifies(node) && (least == nullptr || node.used < least->used)) least = &node;
  }
  return least;
}

Wide length(const Arc& arc) {
  return Wide{arc.last - arc.first} + 1;
}

/// A node's part of the line, in hashes.
struct Share {
  std::string_view node;
  Wide held = 0;
  Wide due = 0;

  [[nodiscard]] Wide surplus() const { return held - std::min(held, due); }
  [[nodiscard]] Wide deficit() const { return due - std::min(held, due); }
  [[nodiscard]] double error() const {
    return static_cast<double>(surplus() + deficit()) / std::max(static_cast<double>(due), 1.0);
  }
};

/// Empty if the nodes have no capacity to share by.
std::vector<Share> find_shares(const Ring& ring, std::span<const NodeLoad> nodes) {
  std::unordered_map<std::string_view, Wide> held;
  std::uint64_t first = 0;
  for (const Ring::Bucket& bucket : ring.buckets()) {
    held[bucket.node] += length({.first = first, .last = bucket.last});
    first = bucket.last + 1;
  }
  Wide line = 0;
  Wide capacity = 0;
  for (const NodeLoad& node : nodes) {
    line += held[node.name];
    capacity += node.capacity;
  }
  std::vector<Share> shares;
  if (capacity == 0) return shares;
  for (const NodeLoad& node : nodes) {
    // Rounded up, so that every surplus has somewhere to go.
    const Wide product = line * node.capacity;
    const Wide due = (product / capacity) + (product % capacity == 0 ? 0 : 1);
    shares.push_back({.node = node.name, .held = held[node.name], .due = due});
  }
  return shares;
}

Arcs lowest_hashes(const Arcs& arcs, Wide count) {
  Arcs taken;
  for (const Arc& arc : arcs) {
    if (count == 0) break;
    const Wide part = std::min(count, length(arc));
    taken.push_back({.first = arc.first, .last = arc.first + static_cast<std::uint64_t>(part - 1)});
    count -= part;
  }
  return taken;
}

}  // namespace

std::vector<BucketLoad> measure(const Arcs& arcs, std::span<const KeyLoad> keys) {
  std::vector<BucketLoad> loads;
  loads.reserve(arcs.size());
  for (const Arc& arc : arcs) loads.push_back(measure_bucket(arc, keys));
  return loads;
}

std::optional<Move> plan_split(std::span<const NodeLoad> nodes, const NodeLoad& overflowing) {
  const BucketLoad* fullest = nullptr;
  for (const BucketLoad& bucket : overflowing.buckets) {
    if (bucket.lower_bytes == 0) continue;
    if (fullest == nullptr || bucket.bytes > fullest->bytes) fullest = &bucket;
  }
  if (fullest == nullptr) return std::nullopt;

  // Where sizes differ, a large node may have room although the least loaded one has none.
  const NodeLoad* receiver = least_loaded(nodes, [&](const NodeLoad& node) {
    return node.name != overflowing.name && Wide{node.used} + fullest->lower_bytes <= node.capacity;
  });
  return Move{.from = overflowing.name,
              .to = receiver == nullptr ? "" : receiver->name,
              .arcs = {{.first = fullest->arc.first, .last = fullest->median}}};
}

std::optional<Move> plan_merge(std::span<const NodeLoad> nodes) {
  const NodeLoad* leaving =
      least_loaded(nodes, [](const NodeLoad& node) { return node.releasable; });
  const NodeLoad* staying =
      least_loaded(nodes, [leaving](const NodeLoad& node) { return &node != leaving; });
  if (leaving == nullptr || staying == nullptr) return std::nullopt;
  if ((Wide{leaving->used} + staying->used) * 100 > Wide{staying->capacity} * merge_percent) {
    return std::nullopt;
  }
  Move move{.from = leaving->name, .to = staying->name};
  for (const BucketLoad& bucket : leaving->buckets) move.arcs.push_back(bucket.arc);
  return move;
}

std::optional<Move> plan_balance(const Ring& ring, std::span<const NodeLoad> nodes) {
  const std::vector<Share> shares = find_shares(ring, nodes);
  const auto worst = std::ranges::max_element(shares, {}, &Share::error);
  if (worst == shares.end() || worst->error() <= balance_tolerance) return std::nullopt;

  // Neither passes its due, so no hash moves twice, and each step settles one of the two.
  const bool gives = worst->surplus() > 0;
  const Share& giver = gives ? *worst : *std::ranges::max_element(shares, {}, &Share::surplus);
  const Share& taker = gives ? *std::ranges::max_element(shares, {}, &Share::deficit) : *worst;
  const Wide count = std::min(giver.surplus(), taker.deficit());
  if (count == 0) return std::nullopt;
  return Move{.from = std::string(giver.node),
              .to = std::string(taker.node),
              .arcs = lowest_hashes(ring.arcs_of(giver.node), count)};
}

}  // namespace tollgate::cluster
