#include "proxy/cluster/ring.h"

#include <algorithm>
#include <cassert>
#include <functional>
#include <iterator>
#include <limits>
#include <set>
#include <stdexcept>
#include <utility>

namespace tollgate::cluster {

namespace {

constexpr std::uint64_t top = std::numeric_limits<std::uint64_t>::max();

}  // namespace

bool contains(const Arcs& arcs, std::uint64_t hash) {
  const auto arc = std::ranges::lower_bound(arcs, hash, {}, &Arc::last);
  return arc != arcs.end() && arc->contains(hash);
}

Ring::Ring(std::string node) : buckets_{{.last = top, .node = std::move(node)}} {}

Ring::Ring(std::vector<Bucket> buckets) : buckets_(std::move(buckets)) {
  if (buckets_.empty() || buckets_.back().last != top) {
    throw std::invalid_argument("the ring's buckets do not reach the top of the hash line");
  }
  if (std::ranges::adjacent_find(buckets_, std::greater_equal{}, &Bucket::last) != buckets_.end()) {
    throw std::invalid_argument("the ring's buckets are not in rising order");
  }
}

const std::string& Ring::owner(std::uint64_t hash) const {
  return std::ranges::lower_bound(buckets_, hash, {}, &Bucket::last)->node;
}

Arcs Ring::arcs_of(std::string_view node) const {
  Arcs arcs;
  std::uint64_t first = 0;
  for (const Bucket& bucket : buckets_) {
    if (bucket.node == node) arcs.push_back({.first = first, .last = bucket.last});
    first = bucket.last + 1;
  }
  return arcs;
}

double Ring::share_of(std::string_view node) const {
  double hashes = 0;
  for (const Arc& arc : arcs_of(node)) hashes += static_cast<double>(arc.last - arc.first) + 1;
  return std::min(hashes * 0x1p-64, 1.0);
}

std::vector<std::string> Ring::nodes() const {
  std::set<std::string> names;
  for (const Bucket& bucket : buckets_) names.insert(bucket.node);
  return {names.begin(), names.end()};
}

void Ring::assign(const Arc& arc, const std::string& node) {
  assert(arc.first <= arc.last);
  // Made first, since `node` may be a name in one of the buckets.
  Bucket added{.last = arc.last, .node = node};
  auto begin = std::ranges::lower_bound(buckets_, arc.first, {}, &Bucket::last);
  const std::uint64_t first = begin == buckets_.begin() ? 0 : std::prev(begin)->last + 1;
  if (first < arc.first) begin = std::next(buckets_.insert(begin, {arc.first - 1, begin->node}));
  const auto end = std::ranges::upper_bound(buckets_, arc.last, {}, &Bucket::last);
  auto at = buckets_.insert(buckets_.erase(begin, end), std::move(added));

  while (std::next(at) != buckets_.end() && std::next(at)->node == at->node)
    at = buckets_.erase(at);
  while (at != buckets_.begin() && std::prev(at)->node == at->node)
    at = buckets_.erase(std::prev(at));
}

}  // namespace tollgate::cluster
