#pragma once

// The paper's two workloads, in which every query draws a key with equal chance.

#include "tools/simulation/cluster.h"

namespace tollgate::simulation {

inline constexpr double miss_seconds = 23;
/// The paper gives no figure.
inline constexpr double usual_hit_seconds = 0.01;

struct Workload {
  std::uint64_t steps = 0;
  /// The queries in a time step, which counts from 1.
  std::uint64_t (*rate)(std::uint64_t step) = nullptr;
  std::uint64_t steps_per_sample = 1;
};

/// One query a step.
Workload steady_workload(std::uint64_t queries);
/// 50 queries a step, then 250 in steps 101 to 300, falling evenly to 50 at step 400.
Workload burst_workload(std::uint64_t steps);

/// The queries of the `steps_per_sample` steps that end with `step`, or of as many as there were.
struct Sample {
  std::uint64_t step = 0;
  std::uint64_t queries = 0;
  std::uint64_t hits = 0;
  /// At its end.
  std::size_t nodes = 0;

  [[nodiscard]] double hit_ratio() const;
  /// The time that they would take with no cache, over the time that they took.
  [[nodiscard]] double speedup(double hit_seconds) const;
};

struct History {
  /// Only the first can be short.
  std::vector<Sample> samples;
  /// Over the ends of all steps.
  double mean_nodes = 0;
  std::size_t peak_nodes = 0;
};

History run_queries(Cluster& cluster, const Setup& setup, const Workload& workload);

}  // namespace tollgate::simulation
