#include <plume/time/runge_kutta.h>

#include <algorithm>

namespace plume {
namespace {

/// As a difference, the weights add up to exactly one, so that mass does not drift.
template <class P>
void shu_osher(int n, const P *start, P of_last, const P *last, P of_slope, const P *slope,
               P *out) {
#pragma GCC unroll 2
  for (int i = 0; i < n; ++i)
    out[i] = start[i] + (of_last * (last[i] - start[i]) + of_slope * slope[i]);
}

template <class Number>
std::vector<MakeTerm<Number>> with_source(Splitting<Number> splitting) {
  if (splitting.source != nullptr)
    splitting.explicit_terms.push_back(splitting.source);
  return splitting.explicit_terms;
}

} // namespace

template <class Number>
RungeKutta<Number>::RungeKutta(const Discretization<Number> &what,
                               const Splitting<Number> &splitting, Tableau stages,
                               const TimeSettings &choices, SolverStatistics &spent)
    : discretization(what), space(what.space), tableau(std::move(stages)), settings(choices),
      statistics(spent), terms(splitting), explicit_terms(discretization, with_source(splitting)),
      reaction(discretization), no_terms(discretization, {}),
      boundaries(discretization, tableau, settings), buffers{space.make_vector(),
                                                             space.make_vector()},
      explicit_slopes(tableau.n_stages()), implicit_slopes(tableau.n_stages()),
      guesses(space, tableau.n_stages()) {
  if constexpr (std::is_same_v<Number, double>)
    if (tableau.is_implicit() &&
        (discretization.problem.has_diffusion() || discretization.problem.has_own_reaction())) {
      solver = std::make_unique<ImplicitSolver>(discretization, splitting.implicit_term,
                                                settings.tolerance, statistics);
      prepare_implicit_slopes();
    }
  if (settings.bounds)
    limiter.emplace(space, *settings.bounds);
  for (int j = 0; j < tableau.n_stages(); ++j) {
    for (int i = j + 2; i < tableau.n_stages() && !explicit_terms.is_empty(); ++i)
      if (tableau.rows[i].explicit_weights[j] != 0.)
        explicit_slopes[j] = space.make_vector();
    if (tableau.embedded && j < static_cast<int>(tableau.embedded->explicit_weights.size()) &&
        tableau.embedded->explicit_weights[j] != 0. && !explicit_terms.is_empty())
      explicit_slopes[j] = space.make_vector();
  }
}

template <class Number>
void RungeKutta<Number>::prepare_implicit_slopes() {
  has_implicit_slopes = true;
  for (int j = 0; j < tableau.n_stages(); ++j)
    if (tableau.implicit_matrix[j][j] != 0.)
      implicit_slopes[j] = space.make_vector();
}

template <class Number>
void RungeKutta<Number>::explicit_part(int i, const Stage<Number> &stage, Number step,
                                       const Vector<Number> &start, Vector<Number> &last,
                                       Vector<Number> &sum) {
  using P = Pack<Number>;
  const Tableau::Row &row = tableau.rows[i];
  std::vector<std::pair<P, const P *>> earlier;
  const auto include = [&](const Quad &weight, const Vector<Number> &slope) {
    if (weight != 0. && !slope.empty())
      earlier.emplace_back(splat<P>(static_cast<Number>(weight) * step), slope.data());
  };
  for (int j = 0; j < i; ++j) {
    include(j + 1 < i ? row.explicit_weights[j] : 0., explicit_slopes[j]);
    include(has_implicit_part() ? row.implicit_weights[j] : 0., implicit_slopes[j]);
  }
  const bool is_final = i + 1 == tableau.n_stages();
  if (explicit_rate && !is_final)
    include((tableau.second_moment(i, true) - tableau.second_moment(i, false)) * step,
            *explicit_rate);
  const P to_rate =
      splat<P>(1. / (static_cast<Number>(tableau.times[i - 1] - tableau.times[1]) * step));
  const P of_last = splat<P>(static_cast<Number>(1. - row.keep));
  const P of_slope = splat<P>(static_cast<Number>(row.explicit_weights[i - 1]) * step);

  const bool keeps_slope = !explicit_slopes[i - 1].empty() || (explicit_rate && is_final);

  const Timings::Scope scope(statistics.timings, "explicit stages");
  (is_all_implicit      ? no_terms
   : is_source_implicit ? *transport_terms
                        : explicit_terms)
      .apply(stage, last, [&](int first, int count, P *slope) {
        const std::size_t offset = space.offset(first);
        const std::size_t size = space.offset(count);
        // The next chunk's share of the vectors arrives while the operator works on it.
        for (std::size_t k = offset + size; k < std::min(offset + 2 * size, sum.size()); k += 2) {
          __builtin_prefetch(&start[k], 0, 2);
          __builtin_prefetch(&sum[k], 0, 2);
        }
        if (keeps_slope)
          space.mass.solve(first, count, slope);
        if (!explicit_slopes[i - 1].empty())
          std::copy_n(slope, size, &explicit_slopes[i - 1][offset]);
        for (std::size_t k = 0; k < size && explicit_rate && is_final; ++k)
          (*explicit_rate)[offset + k] = to_rate * (slope[k] - explicit_slopes[1][offset + k]);
        P *out = &sum[offset];
        for (int batch = 0; batch < count; ++batch) {
          const std::size_t k = space.offset(batch);
          const P weight = keeps_slope
                               ? of_slope
                               : of_slope * space.mass.solve_up_to_factor(first + batch, slope + k);
          shu_osher(space.n, &start[offset + k], of_last, &last[offset + k], weight, slope + k,
                    out + k);
        }
        for (const auto &[weight, values] : earlier)
          for (std::size_t k = 0; k < size; ++k)
            out[k] += weight * values[offset + k];
      });
}

template <class Number>
void RungeKutta<Number>::charge(const Quad &weight) {
  for (std::size_t p = 0; p < pass.budget.size(); ++p)
    pass.result.budget[p] += static_cast<Number>(weight) * std::exchange(pass.budget[p], 0.);
}

template <class Number>
void RungeKutta<Number>::begin_pass(State<Number> &state, Number step, bool limits_stages,
                                    bool wants_error) {
  pass = {&state, step, limits_stages, wants_error && tableau.embedded, &state.u()};
  pass.budget.resize(discretization.problem.n_patches() + 1);
  pass.result.budget = pass.budget;
}

template <class Number>
Stage<Number> RungeKutta<Number>::stage_at(int i) {
  const Quad &start = pass.state->time;
  return {time_in_step(settings, static_cast<Number>(start + tableau.times[i] * pass.step), start,
                       pass.step),
          &boundaries[i], pass.budget.data()};
}

template <class Number>
void RungeKutta<Number>::begin_stage(int i, const Stage<Number> &coupled) {
  State<Number> &state = *pass.state;
  Stage<Number> stage = stage_at(i - 1);
  const bool needs_speeds = discretization.scheme.flux == NumericalFlux::lax_friedrichs &&
                            !discretization.scheme.lax_friedrichs_speed;
  if (needs_speeds && (i == 1 || control().waves.depend_on(Variable::t)))
    pass.speeds = control().waves.at(static_cast<double>(stage.time), wave_range(state)).speeds;
  stage.speeds = pass.speeds;
  stage.weights = coupled.weights;
  stage.species = coupled.species;
  for (int j = i > 1 ? i : 0; j <= i && sharing_passes > 0; ++j) // a first guess
    boundaries.share_total_flux(j, stage.time, *pass.last);
  if (!is_all_implicit)
    boundaries.follow_inflow(i - 1, stage.time, *pass.last, state.range);

  // Unless its start is needed again, the step's result takes its place, which is in cache.
  const bool in_place = !tableau.is_implicit() && !limiter && !pass.wants_error &&
                        i + 1 == tableau.n_stages() && !coupled.species;
  Vector<Number> &sum = in_place ? state.u() : buffers[pass.last == buffers.data() ? 1 : 0];
  explicit_part(i, stage, pass.step, state.u(), *pass.last, sum);
  charge(tableau.explicit_matrix.back()[i - 1]);
  pass.inner = std::exchange(pass.last, &sum);
}

template <class Number>
double RungeKutta<Number>::begin_solve(int i) {
  const auto factor =
      static_cast<double>(static_cast<Number>(tableau.implicit_matrix[i][i]) * pass.step);
  pass.known = std::exchange(pass.last, &buffers[pass.last == buffers.data() ? 1 : 0]);
  Vector<Number> &solution = *pass.last;
  guesses.guess(i, factor, *pass.known, implicit_slopes[i], solution);
  // Newton's method starts from the stage before, as an extrapolation might lie beyond a pole.
  if (is_solved_outside || ((is_source_implicit || is_all_implicit) && !reaction.is_linear()))
    solution = *pass.inner;
  last_time = static_cast<double>(stage_at(i).time);
  return last_factor = factor;
}

template <class Number>
void RungeKutta<Number>::solve_stage([[maybe_unused]] int i) {
  if constexpr (std::is_same_v<Number, double>) {
    const Timings::Scope scope(statistics.timings, "implicit solves");
    const double factor = begin_solve(i);
    const Stage<double> stage = stage_at(i);
    const Vector<double> &known = *pass.known;
    Vector<double> &solution = *pass.last;
    const auto solve = [&](const Stage<double> &with) {
      if (is_all_implicit) {
        const Vectors start{known};
        Vectors u{solution};
        whole_solver->whole[0].set_stage(with.time, with.data());
        whole_solver->solve(1 / factor, start, u, {std::max(newton_accuracy, 1e-300)});
        const double added = whole_solver->conserve(1 / factor, start, u, {with.budget})[0];
        solution.swap(u[0]);
        return added;
      }
      return is_source_implicit
                 ? solver->solve_with_source(with, factor, known, solution, newton_accuracy)
                 : solver->solve(with, factor, known, solution);
    };
    for (int draft = 1; draft < sharing_passes; ++draft) {
      solve({stage.time, stage.boundary});
      boundaries.share_total_flux(i, stage.time, solution);
    }
    end_solve(i, solve(stage));
  }
}

template <class Number>
void RungeKutta<Number>::end_solve(int i, double added) {
  guesses.learn(i, *pass.known, *pass.last, implicit_slopes[i]);
  pass.result.correction += tableau.implicit_matrix.back()[i].hi * (added / last_factor);
  charge(tableau.implicit_matrix.back()[i]);
}

template <class Number>
void RungeKutta<Number>::end_stage(int i) {
  const bool is_final = i + 1 == tableau.n_stages();
  if (pass.wants_error && is_final)
    estimate_error(pass.step, pass.state->u(), *pass.inner, *pass.last);
  if (shock_scales) {
    const Timings::Scope scope(statistics.timings, "shock capturing");
    has_met_shock = shocks->find(*pass.last, *shock_scales) || has_met_shock;
    shocks->limit(*pass.last);
    if (pass.wants_error && is_final && !is_all_implicit)
      shocks->mask(error);
  }
  if (limiter && (pass.limits_stages || is_final)) {
    const Timings::Scope scope(statistics.timings, "limiter");
    pass.result.excess = limiter->apply(*pass.last);
  }
}

template <class Number>
void RungeKutta<Number>::run_pass(State<Number> &state, Number step, bool limits_stages,
                                  bool wants_error) {
  begin_pass(state, step, limits_stages, wants_error);
  for (int i = 1; i < tableau.n_stages(); ++i) {
    begin_stage(i, {});
    if (has_solve(i))
      solve_stage(i);
    end_stage(i);
  }
}

template <class Number>
void RungeKutta<Number>::estimate_error(Number step, const Vector<Number> &start,
                                        const Vector<Number> &inner, const Vector<Number> &result) {
  using P = Pack<Number>;
  const Tableau::Row &row = *tableau.embedded;
  if (error.empty())
    error = space.make_vector();
  const P of_inner = splat<P>(static_cast<Number>(1. - row.keep));
  for (std::size_t k = 0; k < space.n_owned_packs(); ++k)
    error[k] = (result[k] - start[k]) - of_inner * (inner[k] - start[k]);
  for (const auto &[weights, slopes] : {std::pair(&row.explicit_weights, &explicit_slopes),
                                        std::pair(&row.implicit_weights, &implicit_slopes)})
    for (std::size_t j = 0; j < weights->size(); ++j)
      if ((*weights)[j] != 0. && !(*slopes)[j].empty())
        combine<Number>(space, -static_cast<Number>((*weights)[j]) * step, (*slopes)[j], 1., error);
}

template <class Number>
bool RungeKutta<Number>::filter_error() {
  if constexpr (std::is_same_v<Number, double>) {
    if (is_all_implicit) {
      Vectors filtered{error};
      whole_solver->filter(1 / last_factor, filtered);
      error.swap(filtered[0]);
    } else if (solver) {
      solver->filter({last_time}, last_factor, error);
    }
  }
  return is_all_implicit || solver;
}

template <class Number>
void RungeKutta<Number>::forget() {
  for (Vector<Number> &slope : implicit_slopes)
    std::fill(slope.begin(), slope.end(), Pack<Number>{});
  guesses.forget();
}

template <class Number>
void RungeKutta<Number>::restart(State<Number> &state) {
  state.fields.erase("explicit rate");
  state.records.erase(calm_record);
  boundaries.restart(state);
}

template <class Number>
void RungeKutta<Number>::begin_step(State<Number> &state, Number step, const StepRequest &request,
                                    bool is_coupled) {
  if (is_all_implicit != request.has_implicit_convection || is_solved_outside != is_coupled)
    forget();
  is_all_implicit = request.has_implicit_convection;
  is_solved_outside = is_coupled;
  plan(state, step);
  newton_accuracy = request.negligible_error;
  if (solver)
    solver->set_tolerance(settings.tolerance, request.tolerance);
  if (whole_solver)
    whole_solver->set_tolerance(std::max(settings.tolerance, request.tolerance));
  if (settings.is_controlled && reaction.may_have_pole())
    values_before = reaction_rates(state).values;
}

template <class Number>
bool RungeKutta<Number>::needs_trial_pass() {
  const bool is_unknown =
      explicit_rate != nullptr && space.mesh.comm.any(explicit_rate->size() != buffers[0].size());
  if (is_unknown)
    *explicit_rate = space.make_vector();
  return is_unknown;
}

/// Limiting the inner stages costs accuracy at smooth extrema, so it waits until a mean strays.
template <class Number>
bool RungeKutta<Number>::needs_limited_pass() const {
  return limiter && !tableau.is_implicit() &&
         pass.result.excess > 1e-14 * scale_within(*settings.bounds, pass.state->range);
}

template <class Number>
StepResult<Number> RungeKutta<Number>::end_step() {
  State<Number> &state = *pass.state;
  state.u().swap(*pass.last);
  if (shock_scales && !has_met_shock)
    state.records[calm_record] = {};
  if (settings.is_controlled && reaction.may_have_pole() &&
      reaction.passes_pole(state.time.hi, values_before, reaction_rates(state).values))
    throw NotFinite();
  pass.result.error_order = tableau.order;
  return pass.result;
}

template <class Number>
StepResult<Number> RungeKutta<Number>::advance(State<Number> &state, Number step,
                                               const StepRequest &request) {
  begin_step(state, step, request, false);
  if (needs_trial_pass())
    run_pass(state, step, false, false);
  run_pass(state, step, false, request.wants_error);
  const bool has_error = pass.wants_error;
  if (needs_limited_pass())
    run_pass(state, step, true, false);
  pass.result.error = has_error ? &error : nullptr;
  return end_step();
}

template class RungeKutta<double>;
template class RungeKutta<Quad>;

} // namespace plume
