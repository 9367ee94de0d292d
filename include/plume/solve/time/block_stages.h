#pragma once

#include <plume/solve/numbers/adjoint.h>
#include <plume/solve/time/field_stages.h>
#include <plume/solve/time/scalar_stages.h>

namespace plume {

/// All blocks' share of a Runge-Kutta step, for the solution or for one tangent. A tangent takes
/// the same steps on the linearized system. So each of its calls must follow that of the solution,
/// but for add_explicit(), which comes before it. All members are collective.
template <class Number>
class BlockStages {
public:
  /// The solver is null in quad precision.
  BlockStages(System<Number> &all, StageSolver *of_stages, const MethodInput<Number> &input,
              BlockStages *of_solution = nullptr, const std::optional<int> &of_tangent = {});

  /// All fields at their latest stage, which is this one.
  Stage<Number> at(int stage);
  void begin_pass(const BlockStates<Number> &state, const Tableau &scheme, Number step);
  void add_explicit(int stage, bool keeps_start);
  /// Finds what the sums of a stage leave open.
  void finish_stage(int stage, const StepRequest &request);
  StepResult<Number> end_step(BlockStates<Number> &state, const StepRequest &request,
                              bool has_error);

  // These work on a state outside any step.

  /// Gives the formulas the state's numbers and flux. Returns a stage with all its fields.
  Stage<Number> load(const BlockStates<Number> &state, double time, bool solves_numbers = false);
  void measure(BlockStates<Number> &state, double time) {
    meter->measure(load(state, time), state);
  }
  void complete(BlockStates<Number> &state, double time, bool settles);
  /// Leaves the species as they are.
  void find_steady_head(BlockStates<Number> &state, double time);
  StepResult<Number> find_steady_state(BlockStates<Number> &state, double time);
  /// Calls `work` for the steady state's head if there is one, and else for all species.
  void with_adjoint(const BlockStates<Number> &state, double time,
                    const std::function<void(Newton &, Vectors &)> &work);
  /// For a tangent whose fields are zero: measures it, and adds what they would by the adjoints.
  void measure_by(const std::map<int, Vectors> &adjoints, BlockStates<Number> &state, double time);
  /// Of what each field conserves, and of each number, in a state with those numbers.
  std::pair<Vectors, std::vector<double>> rates(BlockStates<Number> state, double time);

  std::deque<FieldStages<Number>> fields;

private:
  bool has_algebraic_blocks() const { return system.flux != nullptr || scalars; }
  StageField task_at(int field, int stage, const StepRequest &request);
  void solve(int stage, double factor, const StageNumbers &numbers, const StepRequest &request);
  void recover(int stage, const StageNumbers &numbers, const StepRequest &request);
  /// The fields of a state, as tasks that leave them alone. It also fills `values` and `sides`.
  std::vector<StageField> tasks_at(const BlockStates<Number> &state, double time);
  Stage<Number> all_at(Number time);
  /// Gives the state the flux and the numbers that were last found.
  void keep_derived(BlockStates<Number> &state);

  System<Number> &system;
  StageSolver *const solver;
  ResultMeter *const meter;
  const TimeSettings &settings;
  BlockStages *const base;
  const std::optional<int> direction;
  /// Whether the fields need their ghosts beyond their own terms.
  const bool shares_ghosts;
  std::deque<TimeSettings> own_settings;
  std::optional<ScalarStages> scalars;
  const Tableau *tableau = nullptr;
  Number length = 0.;
  std::vector<const Vector<Number> *> values;
  std::vector<const BoundaryValues<Number> *> sides;
  Variation<Number> variation{};
  /// As load() has found them.
  Vector<Number> head;
  std::vector<double> numbers_now;
};

} // namespace plume
