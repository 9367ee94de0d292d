#include <plume/solve/time/stage_boundary.h>

#include <plume/base/formula/block_symbols.h>
#include <plume/base/formula/calculus.h>

namespace plume {

template <class Number>
StageBoundaries<Number>::StageBoundaries(const Discretization<Number> &what,
                                         const TimeSettings &choices,
                                         const std::optional<int> &direction)
    : settings(choices),
      diffusion_takes_all(what.problem.any_side(&BoundaryCondition::holds_total_flux) &&
                          !what.problem.has_convection()),
      faces(boundary_points(what.space)), data(what, faces, [&](const BoundaryCondition &side) {
        return Expressions{along(direction, side.data)};
      }) {
  const Problem &problem = what.problem;
  Expressions all;
  for (const BoundaryCondition &side : problem.boundaries)
    all.push_back(along(direction, side.data));
  const Expressions in_time = parts_of(all, bit(Variable::t));
  for (const Expression &part : in_time)
    names_blocks = names_blocks || dynamic_cast<const NumberSymbol *>(part.coefficient()) ||
                   (part.op() == Op::sample && part.coefficient()->revision() != nullptr);
  if (!in_time.empty())
    derivatives.emplace(what, faces, [&](const BoundaryCondition &side) {
      Expressions series{along(direction, side.data)};
      while (int_size(series) <= std::clamp(settings.order, 4, Tableau::highest_followed_order) - 2)
        series.push_back(derivative(series.back(), Variable::t));
      return series;
    });
  if (problem.has_diffusion() && problem.has_convection() && !direction && !names_blocks &&
      problem.any_side(&BoundaryCondition::holds_total_flux))
    convective_flux.emplace(what, faces, [&](const BoundaryCondition &) {
      return Expressions{normal_part(problem.flux.components)};
    });
  const Mesh &mesh = what.space.mesh;
  for (int f = 0; f < mesh.n_boundary_faces; ++f)
    is_value.insert(is_value.end(), faces.size,
                    problem.boundaries[mesh.faces[f].patch].holds_value());
}

template <class Number>
void StageBoundaries<Number>::begin_step(const Clock<Number> &clock, BlockState<Number> &block,
                                         const Tableau &scheme, Number step, bool is_implicit,
                                         bool follow_implicit) {
  tableau = &scheme;
  stages.resize(scheme.n_stages());
  implicit = is_implicit;
  // Below order 3 the moments do not count, and `rk` takes the half that meets the data.
  follows_implicit = follow_implicit || (is_implicit && scheme.order < 3);
  start = clock.time;
  length = step;
  if (derivatives && settings.stage_boundary == StageBoundary::rk && !names_blocks) {
    integrate(clock, block, step);
    for (BoundaryValues<Number> &stage : stages)
      finish(stage);
    return;
  }
  for (int i = 0; i < scheme.n_stages(); ++i)
    fill(i);
}

/// Above order 3, a difference over the step is accurate enough for the last derivative.
template <class Number>
void StageBoundaries<Number>::expand(const Quad &time, Number step) {
  const auto derivatives_at = [&](Number when) {
    std::vector<Values> all = derivatives->at(time_in_step(settings, when, time, step));
    for (std::size_t k = 1; k < all.size(); ++k)
      for (std::size_t j = k; j < all.size(); ++j)
        for (Number &value : all[j])
          value *= step;
    return all;
  };
  expansion = derivatives_at(static_cast<Number>(time));
  if (tableau->order > 3) {
    Values difference = derivatives_at(static_cast<Number>(time) + step).back();
    ranges::transform(difference, expansion.back(), difference.begin(), std::minus<>());
    expansion.push_back(std::move(difference));
  }
  replace_singular_series(time, step);
}

/// Near a root such as t^1.5, the derivatives dwarf the change of the data over the step. The
/// parabola through three of its values then stands in for the series.
template <class Number>
void StageBoundaries<Number>::replace_singular_series(const Quad &time, Number step) {
  // A parabola's terms are at most 4 times the sum of its two changes. This is twice that.
  constexpr double most_excess = 8;
  const auto change_until = [&](double share) {
    Values change =
        data.at(time_in_step(settings, static_cast<Number>(time) + share * step, time, step))[0];
    add(-1., expansion[0], change);
    return change;
  };
  const Values half = change_until(0.5);
  const Values whole = change_until(1);
  const auto size = [](Number value) { return std::abs(static_cast<double>(value)); };
  singular_points.clear();
  for (std::size_t i = 0; i < half.size(); ++i) {
    double bound = most_excess * (size(half[i]) + size(whole[i]));
    bool is_singular = false;
    for (int k = 1; k < int_size(expansion); ++k) {
      bound *= k;
      is_singular = is_singular || size(expansion[k][i]) > bound;
    }
    if (!is_singular)
      continue;
    singular_points.push_back(i);
    for (std::size_t k = 3; k < expansion.size(); ++k)
      expansion[k][i] = 0.;
    expansion[1][i] = 4. * half[i] - whole[i];
    expansion[2][i] = 4. * whole[i] - 8. * half[i];
  }
}

template <class Number>
void StageBoundaries<Number>::add_defects(int stage, int level, Values &to) const {
  for (int k = 2; k + level < std::min(tableau->order, int_size(expansion)); ++k)
    add(static_cast<Number>(tableau->defect(k, stage, follows_implicit)), expansion[k + level], to);
}

template <class Number>
void StageBoundaries<Number>::fill(int i) {
  const bool follows_stage = derivatives && settings.stage_boundary != StageBoundary::exact;
  if (follows_stage && (!implicit || tableau->order > 2) && (i == 0 || names_blocks))
    expand(start, length);
  Values &g = stages[i].data;
  if (follows_stage && !implicit && tableau->order <= 3) {
    g = expansion[0];
    for (const int k : {1, 2})
      add(static_cast<Number>(tableau->moment(k, i, false)), expansion[k], g);
  } else {
    const Number time =
        static_cast<Number>(start) + static_cast<Number>(tableau->times[i]) * length;
    g = data.at(time_in_step(settings, time, start, length))[0];
    if (follows_stage)
      add_defects(i, 0, g);
  }
  finish(stages[i]);
}

template <class Number>
void StageBoundaries<Number>::finish(BoundaryValues<Number> &stage) const {
  set_share(stage);
  for (std::size_t i = 0; i < stage.data.size() && settings.bounds && settings.clips_data; ++i)
    if (is_value[i])
      stage.data[i] = smaller<Number>(larger<Number>(stage.data[i], settings.bounds->low),
                                      settings.bounds->high);
}

template <class Number>
void StageBoundaries<Number>::integrate_one_step(Values &g, Number time, Number step) {
  const auto &matrix = tableau->matrix(follows_implicit);
  expand(time, step);
  for (BoundaryValues<Number> &stage : stages)
    stage.data = g;
  for (int j = 0; j < tableau->n_stages(); ++j) {
    if (ranges::all_of(matrix, [&](const auto &row) { return row[j] == 0.; }))
      continue;
    Values change(g.size());
    add(step,
        derivatives->at(time_in_step(settings, time + static_cast<Number>(tableau->times[j]) * step,
                                     time, step))[1],
        change);
    for (const std::size_t i : singular_points)
      change[i] = expansion[1][i] + static_cast<Number>(tableau->times[j]) * expansion[2][i];
    add_defects(j, 1, change);
    for (int i = j; i < tableau->n_stages(); ++i)
      add(static_cast<Number>(matrix[i][j]), change, stages[i].data);
  }
  g = stages.back().data;
}

template <class Number>
void StageBoundaries<Number>::integrate(const Clock<Number> &clock, BlockState<Number> &block,
                                        Number step) {
  // The time of the first step, then pairs of a step and how often it was taken.
  std::vector<Quad> &steps = block.records["steps on this mesh"];
  if (steps.empty())
    steps = {clock.time};
  if (block.integrated_data.empty()) {
    Quad time = steps[0];
    block.integrated_data =
        data.at(time_in_step(settings, static_cast<Number>(time), time, step))[0];
    for (std::size_t i = 1; i < steps.size() && !block.integrated_data.empty(); i += 2)
      for (long n = 0; n < static_cast<long>(steps[i + 1].hi); ++n, time += steps[i])
        integrate_one_step(block.integrated_data, static_cast<Number>(time),
                           static_cast<Number>(steps[i]));
  }
  integrate_one_step(block.integrated_data, static_cast<Number>(clock.time), step);
  if (steps.size() > 1 && steps[steps.size() - 2] == Quad(step))
    steps.back() += 1.;
  else
    steps.insert(steps.end(), {Quad(step), Quad(1.)});
}

template <class Number>
void StageBoundaries<Number>::restart(BlockState<Number> &block) {
  block.records.erase("steps on this mesh");
  block.integrated_data.clear();
}

template <class Number>
const BoundaryValues<Number> &StageBoundaries<Number>::at(Number time) {
  plain.data = data.at(time)[0];
  set_share(plain);
  return plain;
}

template <class Number>
Interval StageBoundaries<Number>::with_data(Interval range, Number time) {
  const Values &g = data.at(time)[0];
  for (std::size_t i = 0; i < g.size(); ++i)
    if (is_value[i])
      range = hull(range, {static_cast<double>(g[i]), static_cast<double>(g[i])});
  return range;
}

template class StageBoundaries<double>;
template class StageBoundaries<Quad>;

} // namespace plume
