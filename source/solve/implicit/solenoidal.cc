#include <plume/base/formula/calculus.h>
#include <plume/base/formula/grid.h>
#include <plume/solve/implicit/balanced_flow.h>
#include <plume/solve/implicit/solenoidal.h>

namespace plume {
namespace {

/// Pairs of T(t) and a vector in x, whose products add up to the velocity; none if there are none.
std::vector<std::pair<Expression, Expressions>> separated(const Expressions &velocity) {
  constexpr std::size_t most_terms = 6;
  std::vector<std::pair<Expression, Expressions>> terms;
  for (std::size_t d = 0; d < velocity.size(); ++d) {
    const auto products = separate(velocity[d], most_terms);
    if (!products)
      return {};
    for (const FactoredTerm &product : *products) {
      auto term =
          ranges::find_if(terms, [&](const auto &known) { return known.first == product.rest; });
      if (term == terms.end())
        term = terms.insert(term, {product.rest, Expressions(velocity.size())});
      term->second[d] = product.of_place;
    }
  }
  return terms;
}

BalancedFlow flow_at(const Space<double> &space, Expressions velocity, double time) {
  for (Expression &component : velocity)
    component = substitute(component, Variable::t, time);
  return {space, velocity};
}

bool is_midway(const Space<double> &space, const PointVectors &first, const PointVectors &middle,
               const PointVectors &last) {
  bool holds = true;
  for (std::size_t i = 0; i < middle.cells.size(); ++i)
    holds = holds && norm(first.cells[i] + last.cells[i] - 2. * middle.cells[i]) <=
                         1e-3 * (norm(first.cells[i]) + norm(last.cells[i]));
  return !space.mesh.comm.any(!holds);
}

/// For data that is linear between its times, such as that of a .pvd file.
SolenoidalVelocity by_levels(const Space<double> &space, const Expressions &velocity,
                             const Interval &run) {
  std::vector<double> times = corners_of(velocity, run, 0);
  if (!times.empty()) {
    times.resize(std::min(times.size(), place_on(times, run.high).first + 2));
    times.erase(times.begin(), times.begin() + std::ptrdiff_t(place_on(times, run.low).first));
  }
  SolenoidalVelocity result;
  std::vector<PointVectors> tables;
  PointVectors previous;
  for (std::size_t i = 0; i < times.size(); ++i) {
    BalancedFlow flow = flow_at(space, velocity, times[i]);
    if (i > 0 &&
        !is_midway(space, previous, flow_at(space, velocity, (times[i - 1] + times[i]) / 2).values,
                   flow.values))
      break;
    previous = flow.values;
    result.sources = std::max(result.sources, flow.share_of_sources());
    result.change = std::max(result.change, flow.balance());
    tables.push_back(std::move(flow.values));
  }
  if (times.empty() || tables.size() < times.size())
    throw InputError("the velocity must be a short sum of products of a function of t and one of "
                     "place, or data that is "
                     "linear between its times. Otherwise set this to false");
  Grid levels{{{{0}, {0}, {0}, times}}, times};
  ranges::iota(levels.values, 0.);
  result.components = tabulated(space, std::move(tables), interpolant(levels));
  return result;
}

} // namespace

SolenoidalVelocity make_solenoidal(const Space<double> &space, const Expressions &velocity,
                                   const Interval &run) {
  const auto terms = separated(velocity);
  if (terms.empty())
    return by_levels(space, velocity, run);
  SolenoidalVelocity result{Expressions(velocity.size())};
  for (auto [of_time, of_place] : terms) {
    if (variables_of(of_place) != 0 || (space.mesh.is_weighted() && !of_place[0].is(0))) {
      BalancedFlow flow(space, of_place);
      result.sources = std::max(result.sources, flow.share_of_sources());
      result.change = std::max(result.change, flow.balance());
      of_place = tabulated(space, {std::move(flow.values)}, 0.);
    }
    for (std::size_t d = 0; d < velocity.size(); ++d)
      result.components[d] = result.components[d] + of_time * of_place[d];
  }
  return result;
}

} // namespace plume
