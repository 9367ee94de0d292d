#pragma once

#include <plume/time/limiter.h>
#include <plume/time/stage_boundary.h>
#include <plume/time/step_control.h>

namespace plume {

/// The stepper for all tableaux. An implicit tableau treats diffusion implicitly, and convection
/// and the source explicitly.
template <class Number>
class RungeKutta : public Method<Number> {
public:
  RungeKutta(const Discretization<Number> &what, Tableau stages, const TimeSettings &choices,
             Effort &spent);

  double stable_step(const State<Number> &state) override;
  double automatic_step(const State<Number> &state) override;
  StepResult<Number> advance(State<Number> &state, Number step) override;

private:
  StepControl &control();
  Range wave_range(const State<Number> &state);
  /// Returns the vector that holds the last stage.
  Vector<Number> &run_stages(State<Number> &state, Number step, bool limit_stages,
                             StepResult<Number> &result);
  /// Evaluates E on stage i - 1 and, in the same pass, sums all of stage i that is known.
  void explicit_part(int i, const Stage<Number> &stage, Number step, const Vector<Number> &start,
                     Vector<Number> &last, Vector<Number> &sum);
  void implicit_part(int i, const Stage<Number> &stage, Number factor, const Vector<Number> &known,
                     Vector<Number> &solution);

  const Discretization<Number> setting;
  const Space<Number> &space;
  const Tableau tableau;
  const TimeSettings settings;
  Effort &effort;
  Operator<Number> explicit_terms;
  std::unique_ptr<ImplicitSolver> solver;
  StageBoundaries<Number> boundaries;
  std::optional<Limiter<Number>> limiter;
  std::optional<StepControl> step_control;
  Point speeds{};

  std::array<Vector<Number>, 2> buffers;
  /// E and I of each stage; empty unless a later stage needs them.
  std::vector<Vector<Number>> explicit_slopes;
  std::vector<Vector<Number>> implicit_slopes;
  /// How much the latest I differs from that of the same stage one step earlier.
  Vector<Number> drift;
};

} // namespace plume
