#include <plume/time/runge_kutta.h>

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
      explicit_slopes(tableau.n_stages()), implicit_slopes(tableau.n_stages()) {
  if constexpr (std::is_same_v<Number, double>)
    if (tableau.is_implicit() && (discretization.problem.has_diffusion() ||
                                  discretization.problem.source.depends_on(Variable::u))) {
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
  drift = space.make_vector();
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
    include(solver || is_all_implicit ? row.implicit_weights[j] : 0., implicit_slopes[j]);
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
double RungeKutta<Number>::implicit_part([[maybe_unused]] int i,
                                         [[maybe_unused]] const Stage<Number> &stage,
                                         [[maybe_unused]] Number factor,
                                         [[maybe_unused]] const Vector<Number> &known,
                                         [[maybe_unused]] Vector<Number> &solution) {
  double correction = 0;
  if constexpr (std::is_same_v<Number, double>) {
    const Timings::Scope scope(statistics.timings, "implicit solves");
    Vector<double> &slope = implicit_slopes[i];
    // Newton's method starts from the stage before, as an extrapolation might lie beyond a pole.
    for (std::size_t k = 0; k < space.n_owned_packs() &&
                            (!(is_source_implicit || is_all_implicit) || reaction.is_linear());
         ++k)
      solution[k] = known[k] + factor * (slope[k] + drift[k]);
    const auto solve = [&](const Stage<double> &with) {
      if (is_all_implicit) {
        whole_solver->whole.set_stage(with.time, with.data());
        whole_solver->solve(1 / factor, known, solution, std::max(newton_accuracy, 1e-300));
        return whole_solver->conserve(1 / factor, known, solution, with.budget);
      }
      return is_source_implicit
                 ? solver->solve_with_source(with, factor, known, solution, newton_accuracy)
                 : solver->solve(with, factor, known, solution);
    };
    for (int pass = 1; pass < sharing_passes; ++pass) {
      solve({stage.time, stage.boundary});
      boundaries.share_total_flux(i, stage.time, solution);
    }
    correction = solve(stage) / factor;
    last_time = stage.time;
    last_factor = factor;
    for (std::size_t k = 0; k < space.n_owned_packs(); ++k) {
      const Simd new_slope = (solution[k] - known[k]) * (1 / factor);
      drift[k] = new_slope - slope[k];
      slope[k] = new_slope;
    }
  }
  return correction;
}

template <class Number>
Vector<Number> &RungeKutta<Number>::run_stages(State<Number> &state, Number step, bool limit_stages,
                                               bool wants_error, StepResult<Number> &result) {
  result.budget.assign(discretization.problem.n_patches() + 1, 0.);
  result.correction = 0;
  std::vector<Number> budget(result.budget.size());
  const auto charge = [&](const Quad &weight) {
    for (std::size_t p = 0; p < budget.size(); ++p)
      result.budget[p] += static_cast<Number>(weight) * std::exchange(budget[p], 0.);
  };
  const auto stage_at = [&](int i) {
    return Stage<Number>{time_in_step(settings,
                                      static_cast<Number>(state.time + tableau.times[i] * step),
                                      state.time, step),
                         &boundaries[i], budget.data()};
  };
  const bool needs_speeds = discretization.scheme.flux == NumericalFlux::lax_friedrichs &&
                            !discretization.scheme.lax_friedrichs_speed;

  // Unless its start is needed again, the step's result takes its place, which is in cache.
  const bool in_place = !tableau.is_implicit() && !limiter && !wants_error;
  Vector<Number> *last = &state.u();
  Point speeds{};
  for (int i = 1; i < tableau.n_stages(); ++i) {
    const bool is_final = i + 1 == tableau.n_stages();
    Stage<Number> stage = stage_at(i - 1);
    if (needs_speeds && (i == 1 || control().waves.depend_on(Variable::t)))
      speeds = control().waves.at(static_cast<double>(stage.time), wave_range(state)).speeds;
    stage.speeds = speeds;
    for (int j = i > 1 ? i : 0; j <= i && sharing_passes > 0; ++j) // a first guess
      boundaries.share_total_flux(j, stage.time, *last);
    if (!is_all_implicit)
      boundaries.follow_inflow(i - 1, stage.time, *last, state.range);
    Vector<Number> &sum =
        in_place && is_final ? state.u() : buffers[last == buffers.data() ? 1 : 0];
    explicit_part(i, stage, step, state.u(), *last, sum);
    charge(tableau.explicit_matrix.back()[i - 1]);
    const Vector<Number> &inner = *std::exchange(last, &sum);
    if (!implicit_slopes[i].empty() && (solver || is_all_implicit)) {
      last = &buffers[&sum == buffers.data() ? 1 : 0];
      if ((is_source_implicit || is_all_implicit) && last != &inner)
        *last = inner;
      const Number factor = static_cast<Number>(tableau.implicit_matrix[i][i]) * step;
      result.correction +=
          tableau.implicit_matrix.back()[i].hi * implicit_part(i, stage_at(i), factor, sum, *last);
      charge(tableau.implicit_matrix.back()[i]);
    }
    if (wants_error && is_final)
      estimate_error(step, state.u(), inner, *last);
    if (shock_scales) {
      const Timings::Scope scope(statistics.timings, "shock capturing");
      has_met_shock = shocks->find(*last, *shock_scales) || has_met_shock;
      shocks->limit(*last);
      if (wants_error && is_final && !is_all_implicit)
        shocks->mask(error);
    }
    if (limiter && (limit_stages || is_final)) {
      const Timings::Scope scope(statistics.timings, "limiter");
      result.excess = limiter->apply(*last);
    }
  }
  return *last;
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
      Vector<double> weighted = error;
      space.mass.apply(0, space.layout.n_batches, weighted.data());
      combine(space, 0, weighted, 1 / last_factor, weighted);
      whole_solver->solve_linear(1 / last_factor, weighted, error, 1e-2);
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
  std::fill(drift.begin(), drift.end(), Pack<Number>{});
}

template <class Number>
void RungeKutta<Number>::restart(State<Number> &state) {
  state.fields.erase("explicit rate");
  state.records.erase(calm_record);
  boundaries.restart(state);
}

template <class Number>
StepResult<Number> RungeKutta<Number>::advance(State<Number> &state, Number step,
                                               const StepRequest &request) {
  if (std::exchange(is_all_implicit, request.has_implicit_convection) !=
      request.has_implicit_convection)
    forget();
  plan(state, step);
  newton_accuracy = request.negligible_error;
  const Interval before = settings.is_controlled && reaction.may_have_pole()
                              ? reaction_rates(state).values
                              : Interval{};
  StepResult<Number> result;
  if (explicit_rate != nullptr && explicit_rate->empty()) { // a trial step finds it
    *explicit_rate = space.make_vector();
    run_stages(state, step, false, false, result);
  }
  // Limiting the inner stages costs accuracy at smooth extrema, so it waits until a mean strays.
  const bool wants_error = request.wants_error && tableau.embedded;
  Vector<Number> *next = &run_stages(state, step, false, wants_error, result);
  if (limiter && !tableau.is_implicit() &&
      result.excess > 1e-14 * scale_within(*settings.bounds, state.range))
    next = &run_stages(state, step, true, false, result);
  state.u().swap(*next);
  if (shock_scales && !has_met_shock)
    state.records[calm_record] = {};

  if (settings.is_controlled && reaction.may_have_pole() &&
      reaction.passes_pole(state.time.hi, before, reaction_rates(state).values))
    throw NotFinite();
  result.error = wants_error ? &error : nullptr;
  result.error_order = tableau.order;
  return result;
}

template class RungeKutta<double>;
template class RungeKutta<Quad>;

} // namespace plume
