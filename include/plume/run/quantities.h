#pragma once

#include <plume/run/stepping.h>

namespace plume {

/// A probe, a mass or a flux.
struct Quantity {
  /// That of its column.
  std::string name;
  double value;
  std::size_t species;
};

using Quantities = std::vector<Quantity>;

/// Without fluxes if no step was taken. Collective.
template <class Number>
Quantities quantities_of(const Settings &settings, const Solver<Number> &solver,
                         const Stepping<Number> &stepping) {
  Quantities quantities;
  const std::vector<Number> probes = solver.probes();
  const std::size_t n_probes = settings.output.probes.size();
  const Grouping &sides = solver.space().mesh.coarse->boundaries;
  for (std::size_t i = 0; i < settings.n_species(); ++i) {
    const auto add = [&](const std::string &name, const Number &value) {
      quantities.push_back({name + settings.suffix(i), static_cast<double>(value), i});
    };
    for (std::size_t p = 0; p < n_probes; ++p)
      add("probe_" + std::to_string(p), probes[i * n_probes + p]);
    add("mass", stepping.summaries[i].mass);
    for (int group = 0;
         group < static_cast<int>(sides.groups.size()) && !stepping.result.budget.empty(); ++group)
      add("flux_" + sides.groups[group].label(),
          sides.sum_over(group, of_species(stepping.result, i).budget));
  }
  return quantities;
}

} // namespace plume
