#include <plume/solve/characteristic/path_problem.h>

#include <plume/base/formula/calculus.h>
#include <plume/fem/features/adaptive_integral.h>
#include <plume/solve/flow/darcy_flux.h>

namespace plume {
namespace {

Problem with_total_fluxes(Problem problem) {
  for (BoundaryCondition &side : problem.boundaries)
    if (side.inflow_value && problem.has_convection())
      side.kind = boundary_kind("Total flux");
  return problem;
}

/// The end of a step sees a source only where a path ends. So the paths take one that they may pass
/// within a step, unless it balances a rate that is as narrow.
PathSources take_sources(Problem &problem, const DarcyFlux *flux) {
  if (!problem.solute)
    return {};
  PathSources taken;
  if (const auto parts = flux->source_parts.find(problem.name); parts != flux->source_parts.end()) {
    problem.source = parts->second.own;
    taken.supply = substitute(parts->second.of_water, Variable::u, 0.);
    taken.slope = derivative(parts->second.of_water, Variable::u);
  }
  std::map<Expression, Expression> zeros{{Variable::u, 0.}};
  for (const int j : species_in({problem.source}))
    zeros[Expression::species(j)] = 0.;
  const Expression given = substitute(problem.source, zeros);
  const auto is_narrow = [](const Expression &part) {
    return part.may_jump() || has_projection(part);
  };
  if (problem.point_sources.empty() &&
      (!is_narrow(given) || is_narrow(derivative(problem.source, Variable::u))))
    return taken;
  taken.supply = taken.supply + if_finite(given);
  problem.source = given == problem.source ? 0. : problem.source - if_finite(given);
  for (const FactoredTerm &part : factored(given))
    taken.support = taken.support + call(Op::abs, part.of_place);
  return taken;
}

/// Data that changes in time may turn the flow around a well, which then gets no layer.
std::vector<OutletLayers::Pump> steady_pumps(const Problem &problem, const DarcyFlux *flux,
                                             double start) {
  std::vector<OutletLayers::Pump> pumps;
  if (!problem.solute || !flux->clock.empty())
    return pumps;
  const Space<double> &space = flux->space;
  const Vector<double> density = flux->wells.density(flux->rates_at(start));
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    if (const int slot = space.layout.slot(cell); space.coefficient(density, cell, 0) < 0)
      pumps.push_back({space.mesh.centre(cell), space.mesh.diameter(cell),
                       -space.coefficient(density, cell, 0) *
                           space.plain_mass.volume(slot / lanes)[slot % lanes]});
  return pumps;
}

} // namespace

PathProblem::PathProblem(const Discretization<double> &whole, const DarcyFlux *flux,
                         const TimeSettings &settings)
    : problem(with_total_fluxes(whole.problem)), discretization{whole.space, problem, whole.scheme,
                                                                whole.field},
      sources(take_sources(problem, flux)),
      layers(whole.space, problem, whole.scheme, whole.field, settings,
             sources.supply + sources.slope * Variable::u,
             steady_pumps(problem, flux, settings.start)) {}

} // namespace plume
