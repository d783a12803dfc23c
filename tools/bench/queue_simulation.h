#pragma once

#include <deque>

#include "cost/planning/queue.h"
#include "policies/random.h"

namespace tollgate::bench {

struct QueueOutcome {
  double rejection = 0;
  /// In mean service times.
  double sojourn = 0;
};

/// Gamma-distributed with a mean of 1, by Marsaglia and Tsang's method.
inline double draw_service_time(double variation, policies::Random& random) {
  if (variation == 0) return 1;
  const double shape = 1 / (variation * variation);
  const double d = shape + 1 - (1.0 / 3);
  for (;;) {
    const double x = random.normal();
    const double v = std::pow(1 + (x / std::sqrt(9 * d)), 3);
    if (v > 0 && std::log(random.uniform()) < (x * x / 2) + d - (d * v) + (d * std::log(v)))
      return d * v * std::pow(random.uniform(), 1 / shape) / shape;
  }
}

/// A discrete-event simulation of the queue, with Poisson arrivals.
inline QueueOutcome simulate(const cost::planning::Queue& queue, double load, int arrivals) {
  policies::Random random(1);
  std::deque<double> departures;
  double now = 0;
  double stayed = 0;
  int admitted = 0;
  for (int count = 0; count < arrivals; ++count) {
    now += random.exponential() / load;
    while (!departures.empty() && departures.front() <= now) departures.pop_front();
    if (departures.size() == queue.limit) continue;
    const double start = departures.empty() ? now : departures.back();
    departures.push_back(start + draw_service_time(queue.variation, random));
    stayed += departures.back() - now;
    ++admitted;
  }
  return {.rejection = 1 - (static_cast<double>(admitted) / arrivals),
          .sojourn = stayed / admitted};
}

}  // namespace tollgate::bench
