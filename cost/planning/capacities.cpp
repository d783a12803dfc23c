#include "cost/planning/capacities.h"

#include <algorithm>
#include <cmath>
#include <memory>

#include <nlopt.h>

namespace tollgate::cost::planning {

namespace {

constexpr double tolerance = 1e-4;
constexpr int evaluations_per_group = 400;

using Optimiser = std::unique_ptr<nlopt_opt_s, void (*)(nlopt_opt)>;

Optimiser make_optimiser(nlopt_algorithm algorithm, std::size_t variables) {
  Optimiser optimiser(nlopt_create(algorithm, static_cast<unsigned>(variables)), nlopt_destroy);
  if (!optimiser) throw std::bad_alloc();
  nlopt_set_xtol_abs1(optimiser.get(), tolerance);
  return optimiser;
}

double price_of(double capacity, std::span<const Machine> machines) {
  const auto below = std::ranges::find_if(
      machines, [capacity](const Machine& machine) { return machine.capacity <= capacity; });
  if (below == machines.begin()) return below->price;
  if (below == machines.end()) return machines.back().price;
  const Machine& above = *std::prev(below);
  return std::lerp(below->price, above.price,
                   (capacity - below->capacity) / (above.capacity - below->capacity));
}

/// Its variables are the logarithms of the groups' capacities.
struct Problem {
  const Demand& demand;
  const Targets& targets;
  std::span<const Machine> machines;
  Capacities trial;
  /// The method nears the answer from outside, so the best trial that meets the targets is kept.
  std::optional<Capacities> best;

  void move_to(const double* variables) {
    trial.price = 0;
    for (Group& group : trial.groups) {
      group.capacity = std::exp(*variables++);
      trial.price += static_cast<double>(group.nodes) * price_of(group.capacity, machines);
    }
  }

  static double objective(unsigned /*count*/, const double* variables, double* /*gradient*/,
                          void* data) {
    Problem& problem = *static_cast<Problem*>(data);
    problem.move_to(variables);
    return std::log(problem.trial.price);
  }

  static void constraints(unsigned /*targets*/, double* excesses, unsigned /*count*/,
                          const double* variables, double* /*gradient*/, void* data) {
    Problem& problem = *static_cast<Problem*>(data);
    problem.move_to(variables);
    const Performance performance = predict(problem.demand, problem.trial.groups);
    std::ranges::copy(problem.targets.excesses(performance), excesses);
    if (problem.targets.are_met_by(performance) &&
        (!problem.best || problem.trial.price < problem.best->price))
      problem.best = problem.trial;
  }
};

}  // namespace

std::optional<Capacities> optimise_capacities(const Demand& demand, const Targets& targets,
                                              std::span<const Machine> machines,
                                              std::size_t nodes) {
  Problem problem{.demand = demand,
                  .targets = targets,
                  .machines = machines,
                  .trial = {.groups = group_nodes(nodes, demand.skew)}};
  const std::size_t count = problem.trial.groups.size();
  std::vector<double> variables(count, std::log(machines.front().capacity));

  // The price has a corner at each machine, so the inner search does without derivatives.
  const Optimiser inner = make_optimiser(NLOPT_LN_SBPLX, count);
  const Optimiser outer = make_optimiser(NLOPT_AUGLAG, count);
  nlopt_set_local_optimizer(outer.get(), inner.get());
  nlopt_set_lower_bounds1(outer.get(), std::log(machines.back().capacity));
  nlopt_set_upper_bounds1(outer.get(), variables.front());
  nlopt_set_min_objective(outer.get(), Problem::objective, &problem);
  const Targets::Excesses slack{};
  nlopt_add_inequality_mconstraint(outer.get(), slack.size(), Problem::constraints, &problem,
                                   slack.data());
  nlopt_set_maxeval(outer.get(), evaluations_per_group * static_cast<int>(count));

  // However it ends, the trials that it made stand.
  double ignored = 0;
  nlopt_optimize(outer.get(), variables.data(), &ignored);
  return problem.best;
}

}  // namespace tollgate::cost::planning
