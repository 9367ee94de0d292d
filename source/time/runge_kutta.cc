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

} // namespace

template <class Number>
RungeKutta<Number>::RungeKutta(const Discretization<Number> &what,
                               const Splitting<Number> &splitting, Tableau stages,
                               const TimeSettings &choices, SolverStatistics &spent)
    : discretization(what), space(what.space), tableau(std::move(stages)), settings(choices),
      statistics(spent), explicit_terms(discretization, splitting.explicit_terms),
      boundaries(discretization, tableau, settings), buffers{space.make_vector(),
                                                             space.make_vector()},
      explicit_slopes(tableau.n_stages()), implicit_slopes(tableau.n_stages()) {
  if constexpr (std::is_same_v<Number, double>)
    if (tableau.is_implicit() && discretization.problem.has_diffusion()) {
      solver = std::make_unique<ImplicitSolver>(discretization, splitting.implicit_term,
                                                settings.tolerance, statistics);
      drift = space.make_vector();
    }
  if (settings.bounds)
    limiter.emplace(space, *settings.bounds);
  for (int j = 0; j < tableau.n_stages(); ++j) {
    for (int i = j + 2; i < tableau.n_stages() && !explicit_terms.is_empty(); ++i)
      if (tableau.rows[i].explicit_weights[j] != 0.)
        explicit_slopes[j] = space.make_vector();
    if (solver && tableau.implicit_matrix[j][j] != 0.)
      implicit_slopes[j] = space.make_vector();
  }
}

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
double RungeKutta<Number>::stable_step(const State<Number> &state) {
  return control().stable_step(state.time.hi, wave_range(state));
}

template <class Number>
double RungeKutta<Number>::automatic_step(const State<Number> &state) {
  const double step = control().automatic_step(state.time.hi, wave_range(state));
  // Where speeds follow u, a calm state says little about the next one.
  const double cautious =
      state.step == 0 ? 1e-3 * settings.duration : 2 * static_cast<double>(state.last_step);
  return control().waves.depend_on(Variable::u) &&
                 (!discretization.problem.source.is(0) || discretization.problem.n_patches() > 0)
             ? std::min(step, cautious)
             : step;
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
    include(solver ? row.implicit_weights[j] : 0., implicit_slopes[j]);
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
  explicit_terms.apply(stage, last, [&](int first, int count, P *slope) {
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
    for (std::size_t k = 0; k < space.n_owned_packs(); ++k)
      solution[k] = known[k] + factor * (slope[k] + drift[k]);

    for (int pass = 1; pass < sharing_passes; ++pass) {
      solver->solve({stage.time, stage.boundary}, factor, known, solution);
      boundaries.share_total_flux(i, stage.time, solution);
    }
    correction = solver->solve(stage, factor, known, solution) / factor;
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
                                               StepResult<Number> &result) {
  result.budget.assign(discretization.problem.n_patches() + 1, 0.);
  result.correction = 0;
  std::vector<Number> budget(result.budget.size());
  const auto charge = [&](const Quad &weight) {
    for (std::size_t p = 0; p < budget.size(); ++p)
      result.budget[p] += static_cast<Number>(weight) * std::exchange(budget[p], 0.);
  };
  const auto stage_at = [&](int i) {
    return Stage<Number>{static_cast<Number>(state.time + tableau.times[i] * step), &boundaries[i],
                         budget.data()};
  };
  const bool needs_speeds = discretization.scheme.flux == NumericalFlux::lax_friedrichs &&
                            !discretization.scheme.lax_friedrichs_speed;

  // Unless the step may be repeated, its result takes the place of its start, which is in cache.
  const bool in_place = !tableau.is_implicit() && !limiter;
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
    boundaries.follow_inflow(i - 1, stage.time, *last, state.range);
    Vector<Number> &sum =
        in_place && is_final ? state.u() : buffers[last == buffers.data() ? 1 : 0];
    explicit_part(i, stage, step, state.u(), *last, sum);
    charge(tableau.explicit_matrix.back()[i - 1]);
    last = &sum;
    if (!implicit_slopes[i].empty()) {
      last = &buffers[&sum == buffers.data() ? 1 : 0];
      const Number factor = static_cast<Number>(tableau.implicit_matrix[i][i]) * step;
      result.correction +=
          tableau.implicit_matrix.back()[i].hi * implicit_part(i, stage_at(i), factor, sum, *last);
      charge(tableau.implicit_matrix.back()[i]);
    }
    if (limiter && (limit_stages || is_final)) {
      const Timings::Scope scope(statistics.timings, "limiter");
      result.excess = limiter->apply(*last);
    }
  }
  return *last;
}

template <class Number>
bool RungeKutta<Number>::aligns_stages(const State<Number> &state, Number step) {
  return solver && tableau.order > 2 && settings.stage_boundary == StageBoundary::reference &&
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

template <class Number>
StepResult<Number> RungeKutta<Number>::advance(State<Number> &state, Number step) {
  const bool aligned = aligns_stages(state, step);
  {
    const Timings::Scope scope(statistics.timings, "boundary data");
    boundaries.begin_step(state, step, aligned);
  }
  StepResult<Number> result;
  explicit_rate = nullptr;
  sharing_passes =
      aligned && boundaries.can_share() ? passes_for_share(state, static_cast<double>(step)) : 0;
  if (!aligned || state.last_step < 0.01 * step)
    state.fields.erase("explicit rate");
  if (aligned && !explicit_terms.is_empty()) {
    explicit_rate = &state.fields["explicit rate"];
    if (explicit_rate->empty()) { // a trial step finds it
      *explicit_rate = space.make_vector();
      run_stages(state, step, false, result);
    }
  }
  // Limiting the inner stages costs accuracy at smooth extrema, so it waits until a mean strays.
  Vector<Number> *next = &run_stages(state, step, false, result);
  if (limiter && !tableau.is_implicit() &&
      result.excess > 1e-14 * scale_within(*settings.bounds, state.range))
    next = &run_stages(state, step, true, result);

  state.u().swap(*next);
  return result;
}

template class RungeKutta<double>;
template class RungeKutta<Quad>;

} // namespace plume
