// Prints the table of docs/planning-nodes.md: the queue formulas beside a simulation.

#include <fmt/core.h>

#include "tools/bench/queue_simulation.h"

namespace {

using tollgate::cost::planning::Queue;

constexpr int arrivals = 20'000'000;

/// Zhou and He's equations 9 and 10, and Little's law.
double papers_sojourn(const Queue& queue, double load) {
  const double full = queue.rejection(load);
  const double busy = load * (1 - full);
  double number = static_cast<double>(queue.limit) * full;
  for (std::uint64_t count = 1; count < queue.limit; ++count)
    number += static_cast<double>(count) * std::pow(load, count) * (1 - busy);
  return number / busy;
}

}  // namespace

int main() {
  fmt::print(
      "| s | k | Load | Rejection: simulated | formula | Sojourn: simulated | formula | equation "
      "10 |\n");
  for (const double variation : {0.0, 0.5, 1.0, 1.5, 2.0}) {
    for (const auto& [limit, load] : {std::pair(10U, 0.7), {50, 0.95}, {50, 1}}) {
      const Queue queue{.limit = limit, .variation = variation};
      const auto truth = tollgate::bench::simulate(queue, load, arrivals);
      fmt::print("| {} | {} | {} | {:.2f}% | {:.2f}% | {:.2f} | {:.2f} | {:.2f} |\n", variation,
                 limit, load, 100 * truth.rejection, 100 * queue.rejection(load), truth.sojourn,
                 queue.sojourn(load), papers_sojourn(queue, load));
    }
  }
}
