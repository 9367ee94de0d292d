#pragma once

#include <plume/study/run/stepping.h>

namespace plume {

/// A probe, a mass, a flux or a result.
struct Quantity {
  /// That of its column.
  std::string name;
  double value;
  std::size_t species;
  enum Kind { point, mass, flux, result } kind;
};

using Quantities = std::vector<Quantity>;

/// Without fluxes if no step was taken. Collective.
template <class Number>
Quantities quantities_of(const Solver<Number> &solver, const Stepping<Number> &stepping) {
  const Settings &settings = solver.settings;
  Quantities quantities;
  const std::vector<Number> probes = solver.probes();
  const std::size_t n_probes = settings.output.probes.size();
  const Grouping &sides = solver.space().mesh.coarse->boundaries;
  for (std::size_t i = 0; i < settings.n_reported(); ++i) {
    const auto add = [&](const std::string &name, const Number &value,
                         Quantity::Kind kind = Quantity::point) {
      quantities.push_back({name, static_cast<double>(value), i, kind});
    };
    const bool is_head = settings.problems[i].is_head;
    const std::string suffix = settings.suffix(i);
    for (std::size_t p = 0; p < n_probes; ++p)
      add("probe_" + std::to_string(p) + suffix, probes[i * n_probes + p]);
    if (!is_head)
      add("mass" + suffix, stepping.summaries[i].mass, Quantity::mass);
    for (std::size_t w = 0; w < stepping.summaries[i].wells.size(); ++w)
      add("well_" + std::to_string(w) + suffix, stepping.summaries[i].wells[w]);
    for (int group = 0; group < int_size(sides.groups) && !stepping.result.blocks.empty(); ++group)
      add(is_head ? "water_" + sides.groups[group].label()
                  : "flux_" + sides.groups[group].label() + suffix,
          sides.sum_over(group, stepping.result.blocks[i].budget), Quantity::flux);
    const std::vector<std::string> &outflows = settings.output.outflows[i];
    for (std::size_t c = 0; c < outflows.size() && !stepping.result.blocks.empty(); ++c)
      add(outflows[c] + (is_head ? "" : suffix),
          stepping.result.blocks[i].budget[sides.n_parts() + c], Quantity::flux);
  }
  const std::vector<double> results = stepping.results();
  for (std::size_t r = 0; r < results.size(); ++r)
    quantities.push_back({settings.output.results[r], results[r], 0, Quantity::result});
  return quantities;
}

} // namespace plume
