#pragma once

#include <plume/io/output/measure.h>
#include <plume/study/run/species_on_mesh.h>

#include <deque>

namespace plume {

/// Finds the results of a state on one mesh. Their values are among the state's records.
class ResultMeter {
public:
  using Values = ResultGraph::Values;
  /// Refuses a point outside the mesh. Collective.
  ResultMeter(const Settings &choices, std::deque<SpeciesOnMesh<double>> &species,
              Method<double> &stepper, SolverStatistics &spent);

  /// Brings all up to date but the scalars, the totals and the events. Collective.
  Values measure(State<double> &state, double time);
  /// Puts the mean fluxes of a step in place of those in `values`.
  void take_mean_fluxes(const StepResult<double> &summed, Values &values) const;

  const Measure &measure_of(int node) const { return measures.at(node); }

  /// The initial ones if the state has none.
  Values values_of(const State<double> &state) const;
  static void store(const Values &values, State<double> &state);

private:
  std::vector<double> rates_of(State<double> &state, double time, int species);

  const Settings &settings;
  const ResultGraph &graph;
  std::deque<SpeciesOnMesh<double>> &parts;
  Method<double> &method;
  SolverStatistics &statistics;
  /// By the node.
  std::map<int, Measure> measures;
  /// For a method that has no fluxes at an instant.
  std::unique_ptr<Method<double>> for_fluxes;
};

/// The time of a state, on its last step's side of a switch.
inline double instant_of(const State<double> &state, const Settings &settings) {
  const double time = state.time.hi;
  return settings.step ? time : time + (state.step > 0 ? -1 : 1) * switch_margin(time);
}

} // namespace plume
