#include <plume/time/runge_kutta.h>

#include <plume/time/steady_state.h>

namespace plume {

template <class Number>
StepControl &RungeKutta<Number>::control() {
  // The limiter's proof needs the speeds at the faces' own points.
  if (!step_control)
    step_control.emplace(space.shared_mesh, space.element, space.layout, discretization.problem,
                         discretization.scheme, tableau, settings,
                         gauss<double>(space.mesh.dim - 1, space.element.shape,
                                       limiter ? space.points_a_direction : 1));
  return *step_control;
}

template <class Number>
Range RungeKutta<Number>::wave_range(const State<Number> &state) {
  if (!control().waves.depend_on(Variable::u))
    return {};
  const Range own = boundaries.with_data(state.range, static_cast<Number>(state.time));
  const Range range{space.mesh.comm.min(own.low), space.mesh.comm.max(own.high)};
  if (!settings.bounds)
    return range;
  // The limiter's proof takes the speeds up to each bound, unless no stage can come near it.
  const auto [low, high] = *settings.bounds;
  const double width = range.high - range.low;
  return {range.low - low <= width ? low : range.low,
          high - range.high <= width ? high : range.high};
}

template <class Number>
ReactionRates RungeKutta<Number>::reaction_rates(const State<Number> &state) {
  return reaction(state.time.hi + switch_margin(state.time.hi), state.u());
}

template <class Number>
double RungeKutta<Number>::stable_step(const State<Number> &state) {
  const ReactionRates rates = reaction_rates(state);
  return control().stable_step(state.time.hi, wave_range(state),
                               std::max(rates.decay, rates.growth) + coupled_rate, HUGE_VAL);
}

template <class Number>
double RungeKutta<Number>::automatic_step(const State<Number> &state, double horizon) {
  const ReactionRates rates = reaction_rates(state);
  return std::min(
      control().stable_step(state.time.hi, wave_range(state), rates.decay + coupled_rate, horizon),
      growth_step(settings, rates.growth));
}

template <class Number>
bool RungeKutta<Number>::aligns_stages(const State<Number> &state, Number step) {
  return solver && discretization.problem.has_diffusion() && tableau.order > 2 &&
         settings.stage_boundary == StageBoundary::reference &&
         discretization.problem.n_patches() > 0 &&
         (explicit_terms.is_empty() ||
          static_cast<double>(step) <= control().diffusive_step(state.time.hi, wave_range(state)));
}

/// Each pass shrinks the share's error by |V| (step / D)^(1/2). The last, explicit stage magnifies
/// what is left by the Courant number times (k + 1)^2. Four more passes take the first guess from
/// first to third order.
template <class Number>
int RungeKutta<Number>::passes_for_share(const State<Number> &state, double step) {
  const Range range = wave_range(state);
  const double contraction = std::sqrt(tableau.implicit_matrix[1][1].hi * step /
                                       control().diffusive_step(state.time.hi, range));
  const double gain = 1 + step * control().waves.at(state.time.hi, range).of_cell *
                              power(space.element.degree + 1, 2);
  return 4 + static_cast<int>(std::ceil(std::log(gain) / -std::log(contraction)));
}

/// A look costs half a stage, so a smooth run gets one only now and then.
template <class Number>
void RungeKutta<Number>::look_for_shocks(State<Number> &state) {
  constexpr long steps_between_looks = 8;
  shock_scales.reset();
  has_met_shock = false;
  const bool is_calm = state.records.count(calm_record) != 0;
  if (!settings.captures_shocks || (is_calm && state.step % steps_between_looks != 0))
    return;
  const Timings::Scope scope(statistics.timings, "shock capturing");
  if (!shocks)
    shocks.emplace(discretization);
  const Range range = control().waves.depend_on(Variable::u) ? wave_range(state) : state.range;
  // Jumps at the solver's tolerance are no shocks.
  const double noise = 1e-8 * std::max(-range.low, range.high);
  shock_scales = {state.time.hi, std::max(range.high - range.low, noise),
                  norm(control().waves.at(state.time.hi, range).speeds)};
  shocks->forget();
  if (is_calm && !shocks->find(state.u(), *shock_scales))
    shock_scales.reset();
  else
    state.records.erase(calm_record);
}

template <class Number>
void RungeKutta<Number>::prepare_whole_solver() {
  if constexpr (std::is_same_v<Number, double>)
    if (!whole_solver)
      whole_solver = std::make_unique<WholeSolver>(std::vector{discretization}, terms,
                                                   settings.tolerance, statistics);
}

/// The limiter of shocks needs steps that are shorter than a cell.
template <class Number>
bool RungeKutta<Number>::can_pass_stability(const State<Number> &state) {
  return !settings.captures_shocks || state.records.count(calm_record) != 0;
}

template <class Number>
StepResult<Number> RungeKutta<Number>::find_steady_state(State<Number> &state) {
  prepare_whole_solver();
  if constexpr (std::is_same_v<Number, double>) {
    Vectors u{state.u()};
    StepResult<double> result = plume::find_steady_state(*whole_solver, state.time.hi, u);
    state.u().swap(u[0]);
    result.excess = limiter ? limiter->apply(state.u()) : 0;
    return result;
  } else {
    return Method<Number>::find_steady_state(state);
  }
}

template <class Number>
void RungeKutta<Number>::plan(State<Number> &state, Number step) {
  if ((is_all_implicit || is_solved_outside) && !has_implicit_slopes)
    prepare_implicit_slopes();
  if constexpr (std::is_same_v<Number, double>)
    if (is_all_implicit && !is_solved_outside) {
      prepare_whole_solver();
      whole_solver->whole[0].freeze_inflow(state.u(), state.range);
    }
  // Of step |ds/du|. A given step keeps the paper's explicit source until that is about to be
  // unstable.
  const double stiff_above = settings.is_controlled ? 0.7 : 2;
  is_source_implicit =
      !is_all_implicit && solver && terms.source != nullptr &&
      discretization.problem.has_own_reaction() &&
      static_cast<double>(step) *
              std::max(reaction_rates(state).decay,
                       discretization.problem.source.depends_on(Variable::t)
                           ? reaction(time_in_step(settings, (state.time + step).hi, state.time,
                                                   static_cast<double>(step)),
                                      state.u())
                                 .decay
                           : 0) >
          stiff_above;
  is_source_implicit = is_source_implicit || is_solved_outside;
  if (is_source_implicit && !transport_terms)
    transport_terms.emplace(discretization, terms.explicit_terms);

  look_for_shocks(state);
  const bool aligned = !is_all_implicit && !is_solved_outside && aligns_stages(state, step);
  {
    const Timings::Scope scope(statistics.timings, "boundary data");
    boundaries.begin_step(state, step, aligned, is_all_implicit);
  }
  sharing_passes =
      aligned && boundaries.can_share() ? passes_for_share(state, static_cast<double>(step)) : 0;
  if (!aligned || state.last_step < 0.01 * step)
    state.fields.erase("explicit rate");
  explicit_rate = aligned && !explicit_terms.is_empty() ? &state.fields["explicit rate"] : nullptr;
}

#define PLUME_INSTANTIATE(Number)                                                                  \
  template StepControl &RungeKutta<Number>::control();                                             \
  template Range RungeKutta<Number>::wave_range(const State<Number> &);                            \
  template ReactionRates RungeKutta<Number>::reaction_rates(const State<Number> &);                \
  template double RungeKutta<Number>::stable_step(const State<Number> &);                          \
  template double RungeKutta<Number>::automatic_step(const State<Number> &, double);               \
  template bool RungeKutta<Number>::can_pass_stability(const State<Number> &);                     \
  template StepResult<Number> RungeKutta<Number>::find_steady_state(State<Number> &);              \
  template void RungeKutta<Number>::plan(State<Number> &, Number);
PLUME_INSTANTIATE(double)
PLUME_INSTANTIATE(Quad)
#undef PLUME_INSTANTIATE

} // namespace plume
