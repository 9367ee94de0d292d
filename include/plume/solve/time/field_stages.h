#pragma once

#include <plume/solve/limiters/limiter.h>
#include <plume/solve/limiters/shock_limiter.h>
#include <plume/solve/time/alignment.h>
#include <plume/solve/time/slope_guesses.h>
#include <plume/solve/time/stable_steps.h>
#include <plume/solve/time/stored_fields.h>

namespace plume {

/// One field's share of a Runge-Kutta step: its stages, their boundary data, and its limiters.
/// Where there is a boundary and diffusion outweighs convection over a step, the stages are
/// aligned. See Alignment.
template <class Number>
class FieldStages {
public:
  /// A tangent has a direction, and the stages of the solution as its `base`.
  FieldStages(System<Number> &all, int number, const TimeSettings &choices, SolverStatistics &spent,
              FieldStages *of_solution = nullptr, const std::optional<int> &direction = {});

  /// Those that its settings have now.
  void take_bounds() {
    limiter.emplace(space, *settings.bounds);
    stable_steps.reset();
  }
  StableSteps &control();
  /// The values over which wave speeds are taken.
  Interval wave_range(const Quad &time, const BlockState<Number> &of_field);
  /// The limiter of shocks needs steps that are shorter than a cell.
  bool may_have_shocks(const BlockState<Number> &of_field) const {
    return settings.captures_shocks && of_field.records.count(calm_record) == 0;
  }

  /// Sets up the stages' data. The `implicit` terms are the caller's to solve for. Returns
  /// whether a trial pass must come first, to find the memory of aligned stages.
  bool begin_step(const Clock<Number> &now, BlockState<Number> &of_field, const Tableau &scheme,
                  Number length, unsigned implicit, bool may_align);
  void begin_pass();
  Stage<Number> stage_at(int i) {
    return {time_in_step(settings, static_cast<Number>(clock.time + tableau->times[i] * step),
                         clock.time, step),
            &boundaries[i], budget.data()};
  }
  /// Evaluates E on stage i - 1 and, in the same pass, sums all of stage i that is known. `stage`
  /// has stage i - 1 of all fields. Unless it `keeps_start`, the last stage may overwrite u.
  void add_explicit(int i, Stage<Number> stage, bool keeps_start);
  /// What a tangent conserves also holds M^-1 M' u, with M' the mass of the capacity's change.
  /// These take that for the solution's u, and give what is left of a conserved function.
  void follow_capacity(const Vector<Number> &u);
  const Vector<Number> *without_capacity(const Vector<Number> *conserved);
  /// For a head with a Storage: what is known of u itself at stage i. Otherwise it is null.
  const Vector<Number> *known_value(int i);
  /// Makes the sum `known`, and the latest stage a guess.
  void begin_solve(int i, double factor, bool extrapolates);
  /// `added` is the mass of the solver's correction.
  void end_solve(int i, double factor, double added);
  void estimate_error();
  /// Both return whether they may have changed u.
  bool limit_shocks(bool masks_error);
  bool limit_to_bounds(Vector<Number> &u);
  /// Whether a mean has left the bounds.
  bool has_strayed() const {
    return limiter && result.excess > 1e-14 * scale_within(*settings.bounds, block->range);
  }
  void end_trial();
  void end_step();
  void forget();
  static void restart(BlockState<Number> &of_field);

  const TimeSettings &settings;
  StageBoundaries<Number> boundaries;
  unsigned implicit_parts = 0;
  /// How often a stage is solved to settle the share of a total flux; 0 if there is no share.
  int sharing_passes = 0;
  /// The latest stage; the one before it; and what is known of the latest before its solve.
  Vector<Number> *latest = nullptr;
  const Vector<Number> *before = nullptr;
  const Vector<Number> *known = nullptr;
  Vector<Number> error;
  /// u at the latest stage. With a storage, the stages above are those of W.
  Vector<Number> &values() { return has_own_values ? own_values : *latest; }
  BlockResult<Number> result;
  const bool is_potential;
  /// Empty unless a tangent's capacity changes.
  Vector<Number> shift;

private:
  /// A state has this record if the last look has found no shock.
  static constexpr const char *calm_record = "no shocks";

  void keep_slopes();
  void look_for_shocks();
  /// In units of D / |V|^2.
  double step_over_diffusive() {
    return static_cast<double>(step) /
           control().diffusive_step(clock.time.hi, wave_range(clock.time, *block));
  }
  bool aligns_stages();
  /// Returns whether the block lacks a part of the memory.
  bool find_memory();
  void update_memory(const Alignment::Update &update);
  /// I of a stage that has no solve to give it.
  void evaluate_implicit(int i, const Stage<Number> &stage);
  int passes_for_share();
  void sum_stage(int i, const Stage<Number> &stage, Vector<Number> &sum);
  /// Gives the constrained cells of a stage what they store at that time.
  void constrain(Number time, Vector<Number> &sum);
  Vector<Number> &free_buffer() { return buffers[latest == buffers.data() ? 1 : 0]; }
  Vector<Number> &start() {
    return has_own_values && !is_potential ? block->vectors.at(stored_field) : block->u();
  }
  bool has_implicit_slopes() const { return implicit_parts != 0 && !is_potential; }
  /// Moves the stage's budget into the result's.
  void book(const Quad &weight) {
    for (std::size_t p = 0; p < budget.size(); ++p)
      result.budget[p] += static_cast<Number>(weight) * std::exchange(budget[p], 0.);
  }

  System<Number> &system;
  const int field;
  const Discretization<Number> &what;
  const Space<Number> &space;
  SolverStatistics &statistics;
  std::optional<StableSteps> stable_steps;
  std::optional<Limiter<Number>> limiter;
  std::optional<ShockLimiter<Number>> shocks;

  /// Of the present step.
  Clock<Number> clock;
  BlockState<Number> *block = nullptr;
  const Tableau *tableau = nullptr;
  Number step = 0.;
  Point speeds{};
  std::vector<Number> budget;
  /// Empty while the stages need no look for shocks.
  std::optional<typename ShockLimiter<Number>::Scales> shock_scales;
  bool has_met_shock = false;
  /// Made when it is first needed. Only the implicit tableau has one.
  std::shared_ptr<const Alignment> alignment;
  /// In the block. It is empty unless stages are aligned and have explicit terms.
  std::vector<Vector<Number> *> memory;

  FieldStages *const base;
  const Expression capacity_change;
  std::optional<Field<Pack<Number>>> capacity_changes;
  Vector<Number> lowered;
  /// Those of u itself, for known_value().
  std::map<int, Vector<Number>> value_slopes;
  bool is_aligned = false;
  const bool has_own_values;
  Vector<Number> own_values;
  std::array<Vector<Number>, 2> buffers;
  /// E and I of each stage; empty unless a later stage needs them.
  std::vector<Vector<Number>> explicit_slopes;
  std::vector<Vector<Number>> implicit_slopes;
  SlopeGuesses<Number> guesses;
  ConstrainedCells<Number> constrained;
};

} // namespace plume
