#pragma once

#include <plume/solve/implicit/stage_solver.h>
#include <plume/solve/numbers/result_meter.h>

namespace plume {

/// The numbers' share of a Runge-Kutta step. Scalars and totals follow the implicit half of the
/// tableau, if it has one.
class ScalarStages {
public:
  using Values = ResultGraph::Values;

  ScalarStages(ResultMeter &results, const std::optional<int> &of_tangent)
      : meter(results), graph(meter.graph), direction(of_tangent) {}

  void begin_step(const BlockStates<double> &state, const Tableau &scheme, double length);
  /// Sums up what is known of stage i, for the solver to find the rest.
  StageNumbers begin_stage(int i);
  void end_stage(int i, double time);
  /// The budgets are this rank's. Collective.
  void end_step(const StepResult<double> &result, double time, BlockStates<double> &state);
  /// The largest error of the step, over the range of its number. `last` has all fields at the
  /// step's end. Collective.
  double error(const Stage<double> &last, const StepRequest &request, const TimeSettings &settings,
               BlockStates<double> &state);

  Values values;

private:
  const std::vector<Tableau::Weights> &matrix() const {
    return tableau->matrix(tableau->is_implicit());
  }
  double error_of(int node) const;
  Values unsure_rates(const Stage<double> &last, const StepRequest &request, const Values &shakes);

  ResultMeter &meter;
  const ResultGraph &graph;
  const std::optional<int> direction;
  const Tableau *tableau = nullptr;
  double step = 0;
  Values start;
  Values known;
  /// At each stage: the rate of each node that has one, and the value of each other.
  std::vector<Values> slopes;
};

} // namespace plume
