// The ring, and the rules that change it.

#include "proxy/cluster/ring.h"

#include <array>
#include <limits>

#include <catch2/catch.hpp>

#include "policies/random.h"
#include "proxy/cluster/scaling.h"

namespace tollgate::cluster {

namespace {

using Buckets = std::vector<Ring::Bucket>;
using Nodes = std::vector<NodeLoad>;

constexpr std::uint64_t top = std::numeric_limits<std::uint64_t>::max();

std::string route(const std::optional<Move>& move) {
  return move ? move->from + ">" + move->to : "none";
}

/// Follows the plan to its end, and returns the part of the line that moved.
double balance(Ring& ring, const Nodes& nodes) {
  double moved = 0;
  std::size_t steps = 0;
  while (const auto move = plan_balance(ring, nodes)) {
    REQUIRE(++steps <= nodes.size());
    const double before = ring.share_of(move->to);
    for (const Arc& arc : move->arcs) {
      REQUIRE((ring.owner(arc.first) == move->from && ring.owner(arc.last) == move->from));
      ring.assign(arc, move->to);
    }
    moved += ring.share_of(move->to) - before;
  }
  return moved;
}

}  // namespace

TEST_CASE("a ring's buckets must rise to the top") {
  CHECK_THROWS_AS(Ring(Buckets{}), std::invalid_argument);
  CHECK_THROWS_AS(Ring(Buckets{{5, "a"}}), std::invalid_argument);
  CHECK_THROWS_AS(Ring(Buckets{{5, "a"}, {5, "b"}, {top, "a"}}), std::invalid_argument);
  const Ring ring(Buckets{{5, "b"}, {top / 2, "a"}, {top, "b"}});
  CHECK(ring.nodes() == std::vector<std::string>{"a", "b"});
  CHECK(ring.arcs_of("b") == Arcs{{0, 5}, {(top / 2) + 1, top}});
  CHECK(ring.share_of("a") == Approx(0.5));
  CHECK(ring.share_of("c") == 0);
  CHECK(Ring("a").share_of("a") == 1);
}

TEST_CASE("assigning an arc changes its owner and no other, and joins neighbours") {
  // Sixteen hashes at each end of the line.
  std::array<std::string, 32> owners;
  owners.fill("a");
  const auto hash = [](std::uint64_t at) { return at < 16 ? at : top - (31 - at); };
  Ring ring("a");
  policies::Random random(1);
  for (int round = 0; round < 1000; ++round) {
    const std::uint64_t first = random.below(32);
    const std::uint64_t last = first + random.below(std::min<std::uint64_t>(32 - first, 9));
    const std::string node(1, "abc"[random.below(3)]);
    ring.assign({hash(first), hash(last)}, node);
    for (std::uint64_t at = first; at <= last; ++at) owners[at] = node;
    for (std::uint64_t at = 0; at < owners.size(); ++at) {
      REQUIRE(ring.owner(hash(at)) == owners[at]);
      REQUIRE(contains(ring.arcs_of("a"), hash(at)) == (owners[at] == "a"));
    }
    REQUIRE_NOTHROW(Ring(ring.buckets()));
    REQUIRE((std::ranges::adjacent_find(ring.buckets(), {}, &Ring::Bucket::node) ==
             ring.buckets().end()));
  }
}

TEST_CASE("a bucket is measured up to its median key") {
  const std::vector<KeyLoad> keys{{1, 900}, {10, 1},  {12, 2}, {12, 4},
                                  {15, 8},  {19, 16}, {25, 5}, {25, 5}};
  const auto loads = measure({{10, 19}, {20, 29}, {30, top}}, keys);
  REQUIRE(loads.size() == 3);
  CHECK(loads[0].bytes == 31);
  CHECK(loads[0].median == 12);
  CHECK(loads[0].lower_bytes == 7);
  CHECK(loads[1].bytes == 10);
  CHECK(loads[1].lower_bytes == 0);
  CHECK(loads[2].bytes == 0);
}

TEST_CASE("a split sends half of the fullest bucket to the least loaded node with room") {
  Nodes nodes{{"a", 101, 100, {{{0, 9}, 11, 4, 5}, {{20, 29}, 40, 23, 20}, {{40, 49}, 50, 0, 0}}},
              {"b", 80, 100},
              {"c", 70, 100}};
  CHECK(plan_split(nodes, nodes[0]).value_or(Move{}).arcs == Arcs{{20, 23}});
  CHECK(route(plan_split(nodes, nodes[0])) == "a>c");
  nodes[2].capacity = 89;
  CHECK(route(plan_split(nodes, nodes[0])) == "a>b");
  nodes[1].used = 81;
  CHECK(route(plan_split(nodes, nodes[0])) == "a>");
  nodes[0].buckets = {nodes[0].buckets.back()};
  CHECK(route(plan_split(nodes, nodes[0])) == "none");
}

TEST_CASE("a merge empties a releasable node into the least loaded, within 65%") {
  Nodes nodes{{"a", 20, 100, {{{0, 9}}, {{20, 29}}}, true},
              {"b", 30, 100, {}, true},
              {"c", 45, 100, {}, true}};
  CHECK(route(plan_merge(nodes)) == "a>b");
  CHECK(plan_merge(nodes).value_or(Move{}).arcs == Arcs{{0, 9}, {20, 29}});
  CHECK(route(plan_merge(std::span(nodes).first(1))) == "none");
  nodes[0].releasable = false;
  CHECK(route(plan_merge(nodes)) == "b>a");
  nodes[1].releasable = false;
  CHECK(route(plan_merge(nodes)) == "c>a");
  nodes[2].used = 46;
  CHECK(route(plan_merge(nodes)) == "none");
}

TEST_CASE("balancing follows capacity, and moves no more than a newcomer's due") {
  Ring ring("0");
  Nodes nodes{{.name = "0", .capacity = 1ULL << 40}};
  auto total = static_cast<double>(nodes[0].capacity);
  policies::Random random(2);
  while (nodes.size() < 12) {
    nodes.push_back(
        {.name = std::to_string(nodes.size()), .capacity = (random.below(8) + 1) << 40});
    total += static_cast<double>(nodes.back().capacity);
    const double moved = balance(ring, nodes);
    CHECK(moved == Approx(static_cast<double>(nodes.back().capacity) / total).epsilon(0.021));
    for (const NodeLoad& node : nodes) {
      CHECK(ring.share_of(node.name) ==
            Approx(static_cast<double>(node.capacity) / total).epsilon(0.02));
    }
  }
}

TEST_CASE("balancing spares nodes that are not listed, and empties one with no capacity") {
  Ring ring(Buckets{{top / 4, "absent"}, {top, "a"}});
  balance(ring, {{"a", 0, 0}, {"b", 0, 7}, {"c", 0, 7}});
  CHECK(ring.arcs_of("absent") == Arcs{{0, top / 4}});
  CHECK(ring.arcs_of("a").empty());
  CHECK(ring.share_of("b") == Approx(0.375));
  CHECK(route(plan_balance(ring, {})) == "none");
  CHECK(route(plan_balance(ring, Nodes{{"b", 0, 0}})) == "none");
  CHECK(route(plan_balance(ring, Nodes{{"x", 0, 1}, {"y", 0, 1}})) == "none");
}

}  // namespace tollgate::cluster
