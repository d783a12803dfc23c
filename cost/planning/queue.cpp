// Each approximation is an M/M/1 queue whose waiting room is stretched or shrunk to allow for the
// variation. The formulas are written in the logarithm of the load, which keeps them accurate near
// a load of 1 and finite far from it.

#include "cost/planning/queue.h"

#include <algorithm>
#include <cmath>

namespace tollgate::cost::planning {

namespace {

constexpr double near_one = 1e-4;

double chance_full(double limit, double load) {
  const double x = std::log(load);
  return x == 0 ? 1 / (limit + 1) : std::expm1(-x) / std::expm1(-(limit + 1) * x);
}

double mean_number(double limit, double load) {
  const double x = std::log(load);
  if (std::abs((limit + 1) * x) < near_one) return (limit / 2) + (limit * (limit + 2) * x / 12);
  return (1 / std::expm1(-x)) - ((limit + 1) / std::expm1(-(limit + 1) * x));
}

}  // namespace

// Zhou and He's equation 7, whose exponents are this limit and the next.
double Queue::rejection(double load) const {
  if (load <= 0) return 0;
  const double square = variation * variation;
  const double phi = std::sqrt(load * std::exp(-square)) * (square - 1);
  // From a load of 4, phi can pass -2. By then the limit makes no difference.
  const double stretch = 2 / std::max(2 + phi, near_one);
  return chance_full(1 + (stretch * static_cast<double>(limit - 1)), load);
}

// An arrival that is let in finds the queue as if it had one place less. The factor is that of
// Pollaczek and Khinchine, so a long queue is exact too. The paper's equation 10 is the same at a
// variation of 1, and far off elsewhere; docs/planning-nodes.md has the figures.
double Queue::sojourn(double load) const {
  if (load <= 0) return 1;
  const double factor = (1 + (variation * variation)) / 2;
  return 1 + (factor * mean_number(static_cast<double>(limit - 1) / factor, load));
}

}  // namespace tollgate::cost::planning
