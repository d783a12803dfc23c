#include "tools/simulation/queries.h"

#include <utility>

namespace tollgate::simulation {

namespace {

std::uint64_t burst_rate(std::uint64_t step) {
  constexpr std::uint64_t calm = 50;
  constexpr std::uint64_t intense = 250;
  if (step <= 100 || step >= 400) return calm;
  if (step <= 300) return intense;
  return calm + ((intense - calm) * (400 - step) / 100);
}

}  // namespace

Workload steady_workload(std::uint64_t queries) {
  return {.steps = queries,
          .rate = [](std::uint64_t /*step*/) { return std::uint64_t{1}; },
          .steps_per_sample = 25'000};
}

Workload burst_workload(std::uint64_t steps) {
  return {.steps = steps, .rate = burst_rate, .steps_per_sample = 25};
}

double Sample::hit_ratio() const {
  return static_cast<double>(hits) / static_cast<double>(queries);
}

double Sample::speedup(double hit_seconds) const {
  return miss_seconds / ((hit_ratio() * hit_seconds) + ((1 - hit_ratio()) * miss_seconds));
}

History run_queries(Cluster& cluster, const Setup& setup, const Workload& workload) {
  policies::Random random(setup.seed);
  History history;
  Sample sample;
  std::uint64_t node_steps = 0;
  for (std::uint64_t step = 1; step <= workload.steps; ++step) {
    cluster.begin_step(step);
    for (std::uint64_t left = workload.rate(step); left > 0; --left) {
      ++sample.queries;
      if (cluster.query(static_cast<Key>(random.below(setup.keys)))) ++sample.hits;
    }
    sample.step = step;
    sample.nodes = cluster.nodes();
    node_steps += sample.nodes;
    history.peak_nodes = std::max(history.peak_nodes, sample.nodes);
    if ((workload.steps - step) % workload.steps_per_sample == 0) {
      history.samples.push_back(std::exchange(sample, {}));
    }
  }
  history.mean_nodes = static_cast<double>(node_steps) / static_cast<double>(workload.steps);
  return history;
}

}  // namespace tollgate::simulation
