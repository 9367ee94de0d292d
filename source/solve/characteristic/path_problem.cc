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

/// The owned cells of the wells that pump. Data that changes in time may turn the flow around them.
std::vector<int> steady_pumps(const Problem &problem, const DarcyFlux *flux, double start) {
  std::vector<int> cells;
  if (!problem.solute || !flux->clock.empty())
    return cells;
  const std::vector<double> rates = flux->rates_at(start);
  for (const auto &[cell, well] : flux->wells.cells())
    if (rates[well] < 0)
      cells.push_back(cell);
  return cells;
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
