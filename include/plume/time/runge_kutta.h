#pragma once

#include <plume/time/limiter.h>
#include <plume/time/shock_limiter.h>
#include <plume/time/slope_guesses.h>
#include <plume/time/stage_boundary.h>
#include <plume/time/step_control.h>
#include <plume/time/whole_solver.h>

namespace plume {

/// The stepper for all tableaux. An implicit tableau treats diffusion implicitly, and convection
/// explicitly. runge_kutta.cc has the stages, and runge_kutta_plan.cc what is decided before them.
///
/// With implicit convection, E is empty and only the implicit half of the tableau is left, which is
/// L-stable.
///
/// With matrices A for E and M for I, stage i holds step^2 ((A c)_i E' + (M c)_i I'), and boundary
/// data cannot follow that, as it only tells E' + I'. So where there is a boundary and diffusion
/// outweighs convection over a step, third-order stages are aligned: each gets
/// step^2 ((M - A) c)_i E' added, with E' from the implicit stages of the step before. That is the
/// same scheme for the splitting E - t E', I + t E'.
template <class Number>
class RungeKutta : public Method<Number> {
public:
  RungeKutta(const Discretization<Number> &what, const Splitting<Number> &splitting, Tableau stages,
             const TimeSettings &choices, SolverStatistics &spent);

  double stable_step(const State<Number> &state) override;
  double automatic_step(const State<Number> &state, double horizon) override;
  StepLadder ladder() const override { return {tableau.is_implicit() ? 3 : 8}; }
  ReactionRates reaction_rates(const State<Number> &state) override;
  double crossing_rate(const State<Number> &state) override {
    return control().waves.at(state.time.hi, wave_range(state)).of_face;
  }
  StepResult<Number> advance(State<Number> &state, Number step,
                             const StepRequest &request) override;
  bool can_pass_stability(const State<Number> &state) override;
  StepResult<Number> find_steady_state(State<Number> &state) override;
  bool filter_error() override;
  void forget() override;
  void restart(State<Number> &state) override;
  void note_new_mesh(State<Number> &state) override { boundaries.restart(state); }

private:
  /// It takes the stages of several species side by side.
  friend class SpeciesStepper;

  /// A pass through the stages of one step.
  struct Pass {
    State<Number> *state;
    Number step;
    bool limits_stages;
    bool wants_error;
    /// The latest stage; the one before it; and what is known of the latest before its solve.
    Vector<Number> *last;
    const Vector<Number> *inner = nullptr;
    const Vector<Number> *known = nullptr;
    Point speeds{};
    std::vector<Number> budget{};
    StepResult<Number> result{};
  };

  /// A state has this record if the last look has found no shock.
  static constexpr const char *calm_record = "no shocks";

  StepControl &control();
  /// Sets how the coming step treats the source, the stages' data and a total flux.
  void plan(State<Number> &state, Number step);
  void prepare_whole_solver();
  void prepare_implicit_slopes();
  void look_for_shocks(State<Number> &state);
  bool aligns_stages(const State<Number> &state, Number step);
  int passes_for_share(const State<Number> &state, double step);
  Range wave_range(const State<Number> &state);
  /// `is_coupled` says that the caller solves the implicit stages, with the source in them.
  void begin_step(State<Number> &state, Number step, const StepRequest &request, bool is_coupled);
  /// Whether a pass must come first, to find the explicit rate.
  bool needs_trial_pass();
  void begin_pass(State<Number> &state, Number step, bool limits_stages, bool wants_error);
  Stage<Number> stage_at(int i);
  /// The stage's other members come from `coupled`.
  void begin_stage(int i, const Stage<Number> &coupled);
  bool has_solve(int i) const { return tableau.implicit_matrix[i][i] != 0. && has_implicit_part(); }
  bool has_implicit_part() const { return solver || is_all_implicit || is_solved_outside; }
  /// Sets the guess, and returns the stage's factor.
  double begin_solve(int i);
  void solve_stage(int i);
  /// `added` is the mass of the solver's correction.
  void end_solve(int i, double added);
  void end_stage(int i);
  void run_pass(State<Number> &state, Number step, bool limits_stages, bool wants_error);
  /// Whether a mean has left the bounds, which limiting the inner stages would prevent.
  bool needs_limited_pass() const;
  StepResult<Number> end_step();
  void charge(const Quad &weight);
  /// From the start, the last inner stage and the result.
  void estimate_error(Number step, const Vector<Number> &start, const Vector<Number> &inner,
                      const Vector<Number> &result);
  /// Evaluates E on stage i - 1 and, in the same pass, sums all of stage i that is known.
  void explicit_part(int i, const Stage<Number> &stage, Number step, const Vector<Number> &start,
                     Vector<Number> &last, Vector<Number> &sum);

  const Discretization<Number> discretization;
  const Space<Number> &space;
  const Tableau tableau;
  const TimeSettings &settings;
  SolverStatistics &statistics;
  Splitting<Number> terms;
  Operator<Number> explicit_terms;
  /// Those without the source; made when that first turns implicit.
  std::optional<Operator<Number>> transport_terms;
  ReactionMeter<Number> reaction;
  bool is_source_implicit = false;
  double newton_accuracy = 0;
  std::unique_ptr<ImplicitSolver> solver;
  std::unique_ptr<WholeSolver> whole_solver;
  bool is_all_implicit = false;
  bool is_solved_outside = false;
  /// What the coupling adds to the fastest rate of an explicit step.
  double coupled_rate = 0;
  Pass pass{};
  /// Of u at the start of the step, if the source may have a pole.
  Interval values_before;
  Operator<Number> no_terms;
  StageBoundaries<Number> boundaries;
  std::optional<Limiter<Number>> limiter;
  std::optional<ShockLimiter<Number>> shocks;
  /// Empty while the stages need no look for shocks.
  std::optional<typename ShockLimiter<Number>::Scales> shock_scales;
  bool has_met_shock = false;
  std::optional<StepControl> step_control;
  /// E' while stages are aligned, else null.
  Vector<Number> *explicit_rate = nullptr;
  /// How often a stage is solved to settle the share of a total flux; 0 if there is no share.
  int sharing_passes = 0;

  std::array<Vector<Number>, 2> buffers;
  /// E and I of each stage; empty unless a later stage needs them.
  std::vector<Vector<Number>> explicit_slopes;
  std::vector<Vector<Number>> implicit_slopes;
  SlopeGuesses<Number> guesses;
  bool has_implicit_slopes = false;
  Vector<Number> error;
  /// Of the last implicit stage.
  double last_time = 0;
  double last_factor = 0;
};

} // namespace plume
