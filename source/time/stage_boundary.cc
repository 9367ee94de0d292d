#include <plume/time/stage_boundary.h>

#include <plume/formula/calculus.h>

namespace plume {

template <class Number>
StageBoundaries<Number>::StageBoundaries(const Discretization<Number> &what, const Tableau &scheme,
                                         const TimeSettings &choices)
    : setting(what), tableau(scheme), settings(choices),
      implicit(tableau.is_implicit() && what.problem.has_diffusion()),
      faces(boundary_points(what.space)),
      data(what, faces, [](const BoundaryCondition &side) { return Expressions{side.data}; }),
      stages(tableau.n_stages()) {
  const Problem &problem = setting.problem;
  const auto is_unsteady = [](const BoundaryCondition &side) {
    return side.data.depends_on(Variable::t);
  };
  if (std::any_of(problem.boundaries.begin(), problem.boundaries.end(), is_unsteady))
    derivatives.emplace(setting, faces, [](const BoundaryCondition &side) {
      const Expression slope = derivative(side.data, Variable::t);
      return Expressions{side.data, slope, derivative(slope, Variable::t)};
    });
  if constexpr (std::is_same_v<Number, double>)
    if (implicit && tableau.order > 2 && settings.stage_boundary == StageBoundary::reference &&
        problem.n_patches() > 0 && (problem.has_convection() || !problem.source.is(0)))
      explicit_trace.emplace(setting, faces);
  if (implicit && problem.has_convection() && problem.has_boundary(BoundaryKind::total_flux))
    convective_flux.emplace(setting, faces, [&](const BoundaryCondition &side) {
      return Expressions{side.kind == BoundaryKind::total_flux
                             ? normal_part(problem.flux.components) - side.data
                             : 0.};
    });
  const Mesh &mesh = setting.space.mesh;
  for (int f = 0; f < mesh.n_boundary_faces; ++f)
    is_dirichlet.insert(is_dirichlet.end(), faces.size,
                        problem.boundaries[mesh.faces[f].patch].kind == BoundaryKind::dirichlet);
}

template <class Number>
void StageBoundaries<Number>::add(Number factor, const Values &values, Values &to) {
  for (std::size_t i = 0; i < to.size(); ++i)
    if (std::isfinite(static_cast<double>(values[i])))
      to[i] += factor * values[i];
}

template <class Number>
Number StageBoundaries<Number>::times_c(const std::vector<std::vector<Quad>> &matrix,
                                        int stage) const {
  Quad sum = 0.;
  for (int j = 0; j <= stage; ++j)
    sum += matrix[stage][j] * tableau.times[j];
  return static_cast<Number>(sum);
}

template <class Number>
void StageBoundaries<Number>::begin_step(State<Number> &state, Number step) {
  const auto time = static_cast<Number>(state.time);
  const StageBoundary kind = derivatives ? settings.stage_boundary : StageBoundary::exact;
  if (kind == StageBoundary::rk)
    integrate(state, step);
  else if (kind == StageBoundary::reference && !implicit)
    expand(time, step);
  else
    for (int i = 0; i < tableau.n_stages(); ++i)
      stages[i].data = data.at(time + static_cast<Number>(tableau.times[i]) * step)[0];
  if (implicit && tableau.order > 2 && settings.stage_boundary == StageBoundary::reference)
    correct_imex(state, step);

  if (convective_flux)
    share_total_flux(state, step);
  for (BoundaryValues<Number> &stage : stages)
    for (std::size_t i = 0; i < stage.data.size(); ++i) {
      if (settings.bounds && is_dirichlet[i])
        stage.data[i] = smaller<Number>(larger<Number>(stage.data[i], settings.bounds->low),
                                        settings.bounds->high);
    }
}

template <class Number>
void StageBoundaries<Number>::expand(Number time, Number step) {
  const std::vector<Values> &g = derivatives->at(time);
  for (int i = 0; i < tableau.n_stages(); ++i) {
    stages[i].data = g[0];
    add(static_cast<Number>(tableau.times[i]) * step, g[1], stages[i].data);
    add(times_c(tableau.explicit_matrix, i) * step * step, g[2], stages[i].data);
  }
}

template <class Number>
void StageBoundaries<Number>::correct_imex(const State<Number> &state, Number step) {
  const auto time = static_cast<Number>(state.time);
  Values rate;
  if constexpr (std::is_same_v<Number, double>)
    if (explicit_trace && state.fields.count("previous u") != 0) {
      rate = (*explicit_trace)(time, state.u());
      add(-1, (*explicit_trace)(time - state.last_step, state.fields.at("previous u")), rate);
    }
  const Values curvature = derivatives ? derivatives->at(time)[2] : Values();
  for (int i = 0; i < tableau.n_stages(); ++i) {
    const auto c = static_cast<Number>(tableau.times[i]);
    const Number implicit_part = times_c(tableau.implicit_matrix, i);
    if (!curvature.empty())
      add((implicit_part - 0.5 * c * c) * step * step, curvature, stages[i].data);
    if (!rate.empty())
      add((times_c(tableau.explicit_matrix, i) - implicit_part) * step * step / state.last_step,
          rate, stages[i].data);
  }
}

template <class Number>
void StageBoundaries<Number>::integrate_one_step(Values &g, Number time, Number step) {
  const auto &matrix = implicit ? tableau.implicit_matrix : tableau.explicit_matrix;
  for (BoundaryValues<Number> &stage : stages)
    stage.data = g;
  for (int j = 0; j < tableau.n_stages(); ++j) {
    if (matrix.back()[j] == 0.)
      continue;
    const Values &slope = derivatives->at(time + static_cast<Number>(tableau.times[j]) * step)[1];
    for (int i = j; i < tableau.n_stages(); ++i)
      add(static_cast<Number>(matrix[i][j]) * step, slope, stages[i].data);
  }
  g = stages.back().data;
}

template <class Number>
void StageBoundaries<Number>::integrate(State<Number> &state, Number step) {
  // The time of the first step, then pairs of a step and how often it was taken.
  std::vector<Quad> &steps = state.records["steps on this mesh"];
  if (steps.empty())
    steps = {state.time};
  if (state.integrated_data.empty()) {
    Quad time = steps[0];
    state.integrated_data = data.at(static_cast<Number>(time))[0];
    for (std::size_t i = 1; i < steps.size() && !state.integrated_data.empty(); i += 2)
      for (long n = 0; n < static_cast<long>(steps[i + 1].hi); ++n, time += steps[i])
        integrate_one_step(state.integrated_data, static_cast<Number>(time),
                           static_cast<Number>(steps[i]));
  }
  integrate_one_step(state.integrated_data, static_cast<Number>(state.time), step);
  if (steps.size() > 1 && steps[steps.size() - 2] == Quad(step))
    steps.back() += 1.;
  else
    steps.insert(steps.end(), {Quad(step), Quad(1.)});
}

/// Convection carries g + N out and diffusion brings N back, so any N is consistent. With N near
/// the true D grad u . n, each part alone is smooth at the boundary, as IMEX needs.
template <class Number>
void StageBoundaries<Number>::share_total_flux(const State<Number> &state, Number step) {
  const auto time = static_cast<Number>(state.time);
  const Values now = convective_flux->at(time, &state.u())[0];
  for (BoundaryValues<Number> &stage : stages)
    stage.share = now;
  if (tableau.order == 1 || state.fields.count("previous u") == 0)
    return;
  Values change = now;
  add(-1., convective_flux->at(time - state.last_step, &state.fields.at("previous u"))[0], change);
  for (int i = 0; i < tableau.n_stages(); ++i)
    add(static_cast<Number>(tableau.times[i]) * step / state.last_step, change, stages[i].share);
}

template <class Number>
Range StageBoundaries<Number>::with_data(Range range, Number time) {
  const Values &g = data.at(time)[0];
  for (std::size_t i = 0; i < g.size(); ++i)
    if (is_dirichlet[i])
      range = {std::min(range.low, static_cast<double>(g[i])),
               std::max(range.high, static_cast<double>(g[i]))};
  return range;
}

template class StageBoundaries<double>;
template class StageBoundaries<Quad>;

} // namespace plume
