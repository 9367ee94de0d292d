#pragma once

#include <plume/simulation/stepping.h>

namespace plume {

/// The probes, the mass and the fluxes, by the names of their columns.
using Quantities = std::vector<std::pair<std::string, double>>;

/// Without fluxes if no step was taken. Collective.
template <class Number>
Quantities quantities_of(const Solver<Number> &solver, const Stepping<Number> &stepping) {
  Quantities quantities;
  for (const Number &value : solver.probes())
    quantities.emplace_back("probe_" + std::to_string(quantities.size()),
                            static_cast<double>(value));
  quantities.emplace_back("mass", static_cast<double>(stepping.summary.mass));
  const Grouping &sides = solver.space().mesh.coarse->boundaries;
  const std::vector<Number> &budget = stepping.result.budget;
  for (int group = 0; group < static_cast<int>(sides.groups.size()) && !budget.empty(); ++group)
    quantities.emplace_back("flux_" + sides.groups[group].label(),
                            static_cast<double>(sides.sum_over(group, budget)));
  return quantities;
}

} // namespace plume
