// Weights files, and the policies that run on whatever the reader accepts.
// Input: a network's number on one line, and a file without its checksum. That is added here, since
// mutation would never get it right.

#include "mlp/weights.h"

#include <array>
#include <cmath>
#include <map>

#include <fmt/core.h>
#include <xxhash.h>

#include "mlp/network.h"
#include "policies/forecaster.h"
#include "policies/payback.h"
#include "policies/registry.h"
#include "tests/fuzz/support/input.h"
#include "tests/fuzz/support/require.h"
#include "tests/fuzz/targets.h"

namespace tollgate::fuzz {

namespace {

std::optional<mlp::Weights> try_decoding(const mlp::Layout& layout, std::string_view text) {
  try {
    return mlp::decode(layout, text);
  } catch (const mlp::Error&) {
    return {};
  }
}

void check_network(const mlp::Layout& layout, const mlp::Weights& values) {
  mlp::Network network(layout, values);
  for (const float level : {-1.0F, 1.0F}) {
    for (const float output : network.evaluate(std::vector(layout.widths.front(), level))) {
      require(std::isfinite(output), "accepted weights give finite outputs");
    }
  }
}

/// Runs a few objects through a small cache, and returns what the policy has learned.
std::string run_policy(std::string_view name, const policies::Options& options, int requests) {
  constexpr std::size_t capacity = 4;
  const auto policy = policies::make_policy(name, options);
  std::map<policies::Slot, policies::Use> residents;
  for (int turn = 0; turn < requests; ++turn) {
    // A key is also its object's slot.
    const auto slot = static_cast<policies::Slot>(turn * turn % 13);
    const policies::Use use{.key = slot,
                            .size = std::uint64_t{1} << slot,
                            .price = 1e-9,
                            .latency = 0.1,
                            .time = static_cast<double>(turn),
                            .expiry = 1e6};
    if (residents.contains(slot)) {
      policy->touch(slot, use);
      continue;
    }
    const std::uint64_t shortfall = residents.size() < capacity ? 0 : 1;
    if (!policy->admit(use, shortfall)) continue;
    std::vector<policies::Slot> victims;
    if (shortfall > 0) policy->evict(shortfall, use.time, victims);
    require(victims.size() == shortfall, "a policy frees what it is asked to");
    for (const auto victim : victims)
      require(residents.erase(victim) == 1, "victims are residents");
    policy->insert(slot, use);
    residents[slot] = use;
  }
  return policy->learned();
}

}  // namespace

void weights(std::string_view bytes) {
  static const auto layouts = std::to_array<mlp::Layout>({
      {.purpose = "small", .widths = {3, 2, 1}, .activation = mlp::Activation::rectifier},
      policies::payback_layout(),
      policies::Forecaster::layout(),
  });
  Input input(bytes);
  const std::size_t choice = input.number() % layouts.size();
  const mlp::Layout& layout = layouts[choice];
  const std::string_view body = input.rest();
  const std::string file =
      fmt::format("{}checksum {:016x}\n", body, XXH64(body.data(), body.size(), 0));
  const auto values = try_decoding(layout, file);
  if (!values) return;

  require(values->size() == layout.weight_count(), "there is a weight for each link");
  require(!try_decoding(layout, body), "a file without its checksum is refused");
  require(try_decoding(layout, mlp::encode(layout, *values)) == values, "weights read back");
  check_network(layout, *values);
  if (choice == 1) {
    require(try_decoding(layout, run_policy("payback", {.learned = file}, 24)).has_value(),
            "what is learned from accepted weights is accepted");
  }
  if (choice == 2) run_policy("icloud", {.forecaster = file}, 6);
}

}  // namespace tollgate::fuzz
