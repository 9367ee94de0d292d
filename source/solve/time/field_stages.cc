#include <plume/base/formula/calculus.h>
#include <plume/fem/numerical_flux.h>
#include <plume/solve/time/field_stages.h>

namespace plume {
namespace {

template <class Number>
void erase_memory(BlockState<Number> &block) {
  for (auto entry = block.vectors.begin(); entry != block.vectors.end();)
    entry = entry->first.rfind(Alignment::prefix, 0) == 0 ? block.vectors.erase(entry)
                                                          : std::next(entry);
}

/// As a difference, the weights add up to exactly one, so that mass does not drift.
template <class P>
void shu_osher(int n, const P *start, P of_last, const P *last, P of_slope, const P *slope,
               P *out) {
  for (int i = 0; i < n; ++i)
    out[i] = start[i] + (of_last * (last[i] - start[i]) + of_slope * slope[i]);
}

} // namespace

template <class Number>
FieldStages<Number>::FieldStages(System<Number> &all, int number, const TimeSettings &choices,
                                 SolverStatistics &spent, FieldStages *of_solution,
                                 const std::optional<int> &direction)
    : settings(choices), boundaries(all.fields[number], settings, direction),
      is_potential(all.is_potential(number)), system(all), field(number), what(all.fields[number]),
      space(what.space), statistics(spent), base(of_solution),
      capacity_change(direction ? along(direction, what.problem.capacity) : 0.),
      has_own_values(is_potential || all.storage(number) != nullptr || !capacity_change.is(0)),
      buffers{space.make_vector(), space.make_vector()}, guesses(space),
      constrained(what, direction) {
  if (settings.bounds)
    take_bounds();
}

template <class Number>
StableSteps &FieldStages<Number>::control() {
  // The limiter's proof needs the speeds at the faces' own points.
  if (!stable_steps)
    stable_steps.emplace(space.shared_mesh, space.element, space.layout, what.problem, what.scheme,
                         settings, limiter ? space.points_a_direction : 1);
  return *stable_steps;
}

template <class Number>
Interval FieldStages<Number>::wave_range(const Quad &time, const BlockState<Number> &of_field) {
  if (!control().waves.depend_on(Variable::u))
    return {};
  const Interval own = boundaries.with_data(of_field.range, static_cast<Number>(time));
  const Interval range{space.mesh.comm.min(own.low), space.mesh.comm.max(own.high)};
  if (!settings.bounds)
    return range;
  // The limiter's proof takes the speeds up to each bound, unless no stage can come near it.
  const auto [low, high] = *settings.bounds;
  return {range.low - low <= range.width() ? low : range.low,
          high - range.high <= range.width() ? high : range.high};
}

/// Each pass shrinks the share's error by |V| (step / D)^(1/2). The last, explicit stage magnifies
/// what is left by the Courant number times (k + 1)^2. Four more passes take the first guess from
/// first to third order. A further order takes two, and one for its smaller error constant.
template <class Number>
int FieldStages<Number>::passes_for_share() {
  const Interval range = wave_range(clock.time, *block);
  const auto length = static_cast<double>(step);
  double diagonal = 0;
  for (int i = 0; i < tableau->n_stages(); ++i)
    diagonal = std::max(diagonal, tableau->implicit_matrix[i][i].hi);
  // A diagonal of 1 would not contract at the longest aligned step.
  diagonal = std::min(diagonal, 0.5);
  const double contraction = std::sqrt(diagonal * step_over_diffusive());
  const double gain = 1 + length * control().waves.at(clock.time.hi, range).of_cell *
                              power(space.element.degree + 1, 2);
  return 3 * tableau->order - 5 +
         static_cast<int>(std::ceil(std::log(gain) / -std::log(contraction)));
}

/// A look costs half a stage, so a smooth run gets one only now and then.
template <class Number>
void FieldStages<Number>::look_for_shocks() {
  constexpr long steps_between_looks = 8;
  shock_scales.reset();
  has_met_shock = false;
  const bool is_calm = !may_have_shocks(*block);
  if (!settings.captures_shocks || (is_calm && clock.step % steps_between_looks != 0))
    return;
  const Timings::Scope scope(statistics.timings, "shock capturing");
  if (!shocks)
    shocks.emplace(what);
  const Interval range =
      control().waves.depend_on(Variable::u) ? wave_range(clock.time, *block) : block->range;
  // Jumps at the solver's tolerance are no shocks.
  const double noise = 1e-8 * range.magnitude();
  shock_scales = {clock.time.hi, std::max(range.width(), noise),
                  norm(control().waves.at(clock.time.hi, range).speeds)};
  shocks->forget();
  if (is_calm && !shocks->find(block->u(), *shock_scales))
    shock_scales.reset();
  else
    block->records.erase(calm_record);
}

template <class Number>
void FieldStages<Number>::keep_slopes() {
  const int n = tableau->n_stages();
  const auto uses = [](const Tableau::Row &row, std::size_t j) {
    return j < row.explicit_weights.size() && row.explicit_weights[j] != 0.;
  };
  explicit_slopes.assign(n, {});
  implicit_slopes.assign(n, {});
  guesses.forget();
  guesses.solves_a_step = std::max(3, tableau->n_solves());
  for (int j = 0; j < n; ++j) {
    bool is_needed = tableau->embedded && uses(*tableau->embedded, j);
    for (int i = j + 2; i < n; ++i)
      is_needed = is_needed || uses(tableau->rows[i], j);
    if (is_needed && !system.residual(field, all_parts & ~implicit_parts).is_empty())
      explicit_slopes[j] = space.make_vector();
    if (has_implicit_slopes() &&
        (tableau->implicit_matrix[j][j] != 0. || tableau->evaluates_implicit(j)))
      implicit_slopes[j] = space.make_vector();
  }
}

template <class Number>
bool FieldStages<Number>::aligns_stages() {
  if ((implicit_parts & convection_part) != 0 ||
      system.terms(field, implicit_parts & diffusion_part).empty() ||
      settings.stage_boundary == StageBoundary::exact || what.problem.n_patches() == 0)
    return false;
  if (!alignment)
    alignment = std::make_shared<const Alignment>(*tableau);
  return alignment->reach > 0 && step_over_diffusive() <= alignment->reach;
}

template <class Number>
bool FieldStages<Number>::find_memory() {
  memory.clear();
  if (!is_aligned || alignment->is_outdated(static_cast<double>(clock.last_step / step)))
    erase_memory(*block);
  if (!is_aligned || system.residual(field, all_parts & ~implicit_parts).is_empty())
    return false;
  bool is_unknown = false;
  for (const Alignment::Memory &part : alignment->memory)
    is_unknown |= memory.emplace_back(&block->vectors[part.name])->size() != buffers[0].size();
  is_unknown = space.mesh.comm.any(is_unknown);
  for (std::size_t k = 0; k < memory.size() && is_unknown; ++k)
    *memory[k] = space.make_vector();
  if (alignment->reach_with_defect &&
      (base != nullptr ? *base : *this).step_over_diffusive() > *alignment->reach_with_defect)
    ranges::fill(*memory.back(), Pack<Number>{});
  for (int j = 0; j + 1 < tableau->n_stages(); ++j)
    if (explicit_slopes[j].empty())
      explicit_slopes[j] = space.make_vector();
  return is_unknown;
}

template <class Number>
void FieldStages<Number>::update_memory(const Alignment::Update &update) {
  using P = Pack<Number>;
  const int m = int_size(memory);
  std::vector<std::vector<std::pair<P, const P *>>> sums(m);
  for (int k = 0; k < m; ++k) {
    const auto include = [&](double weight, int power, const Vector<Number> &vector) {
      if (weight != 0)
        sums[k].emplace_back(splat<P>(weight * std::pow(static_cast<double>(step),
                                                        power - alignment->memory[k].power)),
                             vector.data());
    };
    for (int j = 0; j < m; ++j)
      include(update.carry(k, j), alignment->memory[j].power, *memory[j]);
    for (int j = 0; j < update.gains.columns; ++j)
      include(update.gains(k, j), 0, explicit_slopes[j]);
  }
  std::vector<P> next(m);
  for (std::size_t p = 0; p < space.n_owned_packs(); ++p) {
    for (int k = 0; k < m; ++k) {
      next[k] = P{};
      for (const auto &[weight, values] : sums[k])
        next[k] += weight * values[p];
    }
    for (int k = 0; k < m; ++k)
      (*memory[k])[p] = next[k];
  }
}

template <class Number>
bool FieldStages<Number>::begin_step(const Clock<Number> &now, BlockState<Number> &of_field,
                                     const Tableau &scheme, Number length, unsigned implicit,
                                     bool may_align) {
  clock = now;
  block = &of_field;
  step = length;
  const bool is_alike = tableau == &scheme && implicit_parts == implicit;
  tableau = &scheme;
  implicit_parts = implicit;
  if (!is_alike)
    keep_slopes();
  for (Term<Number> *term : system.terms(field, base == nullptr ? all_parts : 0U))
    term->begin_step(block->u(), block->range, settings.clips_data ? settings.bounds : std::nullopt,
                     (term->traits.part & implicit) != 0);
  look_for_shocks();
  is_aligned = base != nullptr ? base->is_aligned : may_align && aligns_stages();
  if (base != nullptr)
    alignment = base->alignment;
  const bool is_all_implicit = (implicit & convection_part) != 0;
  const Timings::Scope scope(statistics.timings, "boundary data");
  boundaries.begin_step(clock, *block, scheme, step,
                        is_all_implicit || (implicit != 0 && what.problem.has_diffusion()),
                        is_aligned || is_all_implicit);
  sharing_passes = is_aligned && boundaries.can_share() ? passes_for_share() : 0;
  return find_memory();
}

template <class Number>
void FieldStages<Number>::begin_pass() {
  latest = &start();
  if (has_own_values)
    own_values = block->u();
  budget.assign(what.problem.n_outflows() + 1, 0.);
  result = {budget};
}

template <class Number>
void FieldStages<Number>::sum_stage(int i, const Stage<Number> &stage, Vector<Number> &sum) {
  using P = Pack<Number>;
  const Tableau::Row &row = tableau->rows[i];
  const Vector<Number> &start = this->start();
  const Vector<Number> &last = *latest;
  std::vector<std::pair<P, const P *>> earlier;
  const auto include = [&](const Quad &weight, const Vector<Number> &slope) {
    if (weight != 0. && !slope.empty())
      earlier.emplace_back(splat<P>(static_cast<Number>(weight) * step), slope.data());
  };
  for (int j = 0; j < i; ++j) {
    include(j + 1 < i ? row.explicit_weights[j] : 0., explicit_slopes[j]);
    include(has_implicit_slopes() ? row.implicit_weights[j] : 0., implicit_slopes[j]);
  }
  for (int k = 0; k < int_size(memory); ++k)
    include(alignment->corrections(i, k) *
                std::pow(static_cast<double>(step), alignment->memory[k].power),
            *memory[k]);
  const P of_last = splat<P>(static_cast<Number>(1. - row.keep));
  const P of_slope = splat<P>(static_cast<Number>(row.explicit_weights[i - 1]) * step);
  const bool keeps_slope = !explicit_slopes[i - 1].empty();
  system.residual(field, all_parts & ~implicit_parts)
      .apply(stage, values(), [&](int first, int count, P *slope) {
        const std::size_t offset = space.offset(first);
        const std::size_t size = space.offset(count);
        // The next chunk's share of the vectors arrives while the operator works on it.
        for (std::size_t k = offset + size; k < std::min(offset + 2 * size, sum.size()); k += 2) {
          __builtin_prefetch(&start[k], 0, 2);
          __builtin_prefetch(&sum[k], 0, 2);
          for (const auto &one : earlier)
            __builtin_prefetch(one.second + k, 0, 2);
        }
        if (keeps_slope) {
          space.mass.solve(first, count, slope);
          std::copy_n(slope, size, &explicit_slopes[i - 1][offset]);
        }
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
void FieldStages<Number>::evaluate_implicit(int i, const Stage<Number> &stage) {
  system.residual(field, implicit_parts).apply(stage, values(), implicit_slopes[i]);
  space.mass.solve(0, space.layout.n_batches, implicit_slopes[i].data());
  book(tableau->implicit_matrix.back()[i]);
}

template <class Number>
void FieldStages<Number>::constrain(Number time, Vector<Number> &sum) {
  if (!has_own_values)
    return constrained.distribute(time, sum);
  if constexpr (std::is_same_v<Number, double>) {
    Vector<double> u = own_values;
    constrained.distribute(time, u);
    constrained.copy(system.storage(field)->stored({time}, u), sum);
  }
}

template <class Number>
void FieldStages<Number>::add_explicit(int i, Stage<Number> stage, bool keeps_start) {
  const Timings::Scope scope(statistics.timings, "explicit stages");
  stage.boundary = &boundaries[i - 1];
  stage.budget = budget.data();
  FieldStages &own = base != nullptr ? *base : *this;
  if (what.scheme.flux->needs_speeds() && (i == 1 || own.control().waves.depend_on(Variable::t)))
    own.speeds =
        own.control()
            .waves.at(static_cast<double>(stage.time), own.wave_range(clock.time, *own.block))
            .speeds;
  stage.speeds = own.speeds;
  const Quad &weight = tableau->explicit_matrix.back()[i - 1];
  // Its fluxes count with the explicit weights, which every tableau has.
  if (is_potential) {
    if (weight != 0.)
      system.measure(field, all_parts, stage);
    return book(weight);
  }
  for (int j = i > 1 ? i : 0; j <= i && sharing_passes > 0; ++j) // a first guess
    boundaries.share_total_flux(j, stage.time, *latest);
  if (has_implicit_slopes() && tableau->evaluates_implicit(i - 1))
    evaluate_implicit(i - 1, stage);
  const bool is_constrained = !what.problem.constraints.empty();
  // The step's result then takes the place of its start, which is in cache.
  const bool in_place = !keeps_start && !limiter && !has_own_values && !is_constrained &&
                        i + 1 == tableau->n_stages();
  Vector<Number> &sum = in_place ? block->u() : free_buffer();
  sum_stage(i, stage, sum);
  if (is_constrained)
    constrain(stage_at(i).time, sum);
  book(weight);
  before = std::exchange(latest, &sum);
}

template <class Number>
void FieldStages<Number>::follow_capacity(const Vector<Number> &u) {
  if (capacity_change.is(0))
    return;
  if (!capacity_changes)
    capacity_changes = space.points.field({capacity_change});
  shift = space.make_vector();
  std::vector<Pack<Number>> at_points(space.points.size);
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    space.points.shapes.values.apply(&u[space.offset(batch)], at_points.data());
    std::transform(at_points.begin(), at_points.end(), capacity_changes->evaluate(batch)[0],
                   at_points.begin(), std::multiplies<>());
    space.points.test(batch, at_points.data(), &shift[space.offset(batch)]);
  }
  space.mass.solve(0, space.layout.n_batches, shift.data());
}

template <class Number>
const Vector<Number> *FieldStages<Number>::without_capacity(const Vector<Number> *conserved) {
  if (shift.empty())
    return conserved;
  combine<Number>(space, -1., shift, 1., lowered = *conserved);
  return &lowered;
}

template <class Number>
const Vector<Number> *FieldStages<Number>::known_value(int i) {
  if (!what.problem.is_head || system.storage(field) == nullptr)
    return nullptr;
  Vector<Number> &sum = value_slopes[i] = block->u();
  for (int j = 1; j < i; ++j)
    combine<Number>(space, static_cast<Number>(tableau->implicit_matrix[i][j]) * step,
                    value_slopes.at(j), 1., sum);
  return &sum;
}

template <class Number>
void FieldStages<Number>::begin_solve(int i, double factor, bool extrapolates) {
  if (is_potential)
    return;
  known = std::exchange(latest, &free_buffer());
  guesses.guess(i, factor, *known, implicit_slopes[i], extrapolates ? latest : nullptr);
  if (!extrapolates && !has_own_values)
    *latest = *before;
}

template <class Number>
void FieldStages<Number>::end_solve(int i, double factor, double added) {
  if (is_potential)
    return book(0.);
  if (value_slopes.count(i) != 0)
    combine<Number>(space, 1 / factor, own_values, -1 / factor, value_slopes[i]);
  if (!shift.empty())
    combine<Number>(space, 1., shift, 1.,
                    system.storage(field) != nullptr ? *latest : *latest = own_values);
  guesses.learn(i, *known, *latest, implicit_slopes[i]);
  result.correction += tableau->implicit_matrix.back()[i].hi * (added / factor);
  book(tableau->implicit_matrix.back()[i]);
}

template <class Number>
void FieldStages<Number>::estimate_error() {
  using P = Pack<Number>;
  const Tableau::Row &row = *tableau->embedded;
  const Vector<Number> &start = this->start();
  error.resize(start.size());
  if (is_potential)
    return error.assign(start.size(), P{});
  const P of_inner = splat<P>(static_cast<Number>(1. - row.keep));
  for (std::size_t k = 0; k < space.n_owned_packs(); ++k)
    error[k] = ((*latest)[k] - start[k]) - of_inner * ((*before)[k] - start[k]);
  for (const auto &[weights, slopes] : {std::pair(&row.explicit_weights, &explicit_slopes),
                                        std::pair(&row.implicit_weights, &implicit_slopes)})
    for (std::size_t j = 0; j < weights->size(); ++j)
      if ((*weights)[j] != 0. && !(*slopes)[j].empty())
        combine<Number>(space, -static_cast<Number>((*weights)[j]) * step, (*slopes)[j], 1., error);
  if (tableau->error_gain != 1)
    combine<Number>(space, 0., start, tableau->error_gain, error);
  constrained.clear(0, space.layout.n_batches, error.data(), nullptr);
}

template <class Number>
bool FieldStages<Number>::limit_shocks(bool masks_error) {
  if (!shock_scales)
    return false;
  const Timings::Scope scope(statistics.timings, "shock capturing");
  has_met_shock = shocks->find(values(), *shock_scales) || has_met_shock;
  shocks->limit(values());
  if (masks_error && (implicit_parts & convection_part) == 0)
    shocks->mask(error);
  return true;
}

template <class Number>
bool FieldStages<Number>::limit_to_bounds(Vector<Number> &u) {
  if (!limiter)
    return false;
  const Timings::Scope scope(statistics.timings, "limiter");
  result.excess = limiter->apply(u);
  return true;
}

template <class Number>
void FieldStages<Number>::end_trial() {
  if (!memory.empty())
    update_memory(alignment->after_trial());
}

template <class Number>
void FieldStages<Number>::end_step() {
  if (!memory.empty())
    update_memory(alignment->after_step(static_cast<double>(step / larger(step, clock.last_step))));
  if (!is_potential) {
    // A constraint supplies what its cells have gained, apart from what the solves left there.
    constrained.book(start(), 1. / step, result.budget.data());
    constrained.book(*latest, -1. / step, result.budget.data());
    for (std::size_t j = 0; j < implicit_slopes.size(); ++j)
      if (!implicit_slopes[j].empty())
        constrained.book(implicit_slopes[j],
                         static_cast<Number>(tableau->implicit_matrix.back()[j]),
                         result.budget.data());
    start().swap(*latest);
  }
  if (has_own_values)
    block->u().swap(own_values);
  if (shock_scales && !has_met_shock)
    block->records[calm_record] = {};
}

template <class Number>
void FieldStages<Number>::forget() {
  for (Vector<Number> &slope : implicit_slopes)
    ranges::fill(slope, Pack<Number>{});
  guesses.forget();
}

template <class Number>
void FieldStages<Number>::restart(BlockState<Number> &of_field) {
  erase_memory(of_field);
  of_field.records.erase(calm_record);
  StageBoundaries<Number>::restart(of_field);
}

template class FieldStages<double>;
template class FieldStages<Quad>;

} // namespace plume
