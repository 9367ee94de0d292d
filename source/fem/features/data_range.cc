#include <plume/fem/features/data_range.h>

#include <plume/base/formula/calculus.h>
#include <plume/fem/features/integration_domains.h>

namespace plume {

Interval range_of(const Expression &formula, const CoarseMesh &coarse, const Interval &times) {
  VariableBox box = domain_box(coarse, times);
  box[Variable::u] = {-HUGE_VAL, HUGE_VAL};
  Enclosure enclosure({formula});
  enclosure.evaluate(box);
  return enclosure[0];
}

Interval data_range(const Problem &problem, const CoarseMesh &coarse, const Interval &run) {
  Interval data = range_of(problem.initial_value, coarse, {run.low, run.low});
  for (const BoundaryCondition &side : problem.boundaries)
    if (side.holds_value())
      data = hull(data, range_of(side.data, coarse, run));
  for (const Expression &value : problem.inflow_values())
    data = hull(data, range_of(value, coarse, run));
  return data;
}

std::optional<Interval> range_from_sides(const Problem &problem, const CoarseMesh &coarse,
                                         const Interval &run) {
  std::optional<Interval> all;
  const auto include = [&](const Interval &range) {
    if (range.is_finite())
      all = hull(all.value_or(range), range);
  };
  for (const Expression &value : problem.inflow_values())
    include(range_of(value, coarse, run));
  double speed = 0;
  for (const Expression &component : problem.flux.velocity)
    speed = std::max(speed, range_of(component, coarse, run).magnitude());
  for (const BoundaryCondition &side : problem.boundaries) {
    const Expression inflow = side.inflow(0.);
    const auto inflow_at = [&](double u) {
      return range_of(at_uniform_state(inflow, u), coarse, run).middle();
    };
    if (side.holds_value()) {
      include(range_of(side.data, coarse, run));
    } else if (side.holds_total_flux()) {
      if (speed > 0 && !side.data.is(0))
        include(range_of(-side.data / speed, coarse, run));
    } else if (!inflow.depends_on(Variable::u)) {
      continue;
    } else if (side.coupled_data.is(0)) {
      include(range_of(side.data / side.coefficient, coarse, run));
    } else if (Interval root{1e-12, 1e9}; inflow_at(root.low) > 0 && inflow_at(root.high) < 0) {
      // Where a radiating wall is at rest.
      while (root.high > 1.001 * root.low)
        (inflow_at(std::sqrt(root.low * root.high)) > 0 ? root.low : root.high) =
            std::sqrt(root.low * root.high);
      include(root);
    }
  }
  return all;
}

Interval allowed_range(const Problem &problem, const CoarseMesh &coarse, const Interval &run,
                       const std::vector<bool> &never_negative) {
  if (!problem.added_terms.empty() || problem.has_coupled_terms() || problem.has_partition() ||
      !problem.traits.has_maximum_principle || !problem.loads.empty() ||
      !ranges::all_of(problem.term_formulas, std::mem_fn(&TermFormula::is_value)) ||
      !problem.drive.empty() || problem.extra_storage.depends_on(Variable::t) ||
      !species_in({problem.extra_storage}).empty())
    return {-HUGE_VAL, HUGE_VAL};
  // What drives u upwards, at a constant u.
  Expressions drives{problem.source - (problem.is_incompressible || problem.solute
                                           ? 0.
                                           : problem.divergence(problem.flux.components))};
  for (const PointSource &point : problem.point_sources)
    drives.push_back(point.rate);
  for (const BoundaryCondition &side : problem.boundaries)
    if (!side.holds_value())
      drives.push_back(side.inflow(normal_part(problem.flux.components)));
  std::map<Expression, Expression> state;
  for (const int j : species_in(drives))
    if (never_negative[j])
      state[Expression::species(j)] = call(Op::abs, Expression::species(j));
  const Interval data = data_range(problem, coarse, run);

  // Zero is the commonest bound that a source respects. Another is the root of a factor, as of
  // n - u where u fills n sites. The margin is for round-off.
  std::set<double> roots{0};
  for (const Expression &part : parts_of({problem.source}, bit(Variable::u)))
    if ((part.op() == Op::add || part.op() == Op::subtract) &&
        part.variables() == bit(Variable::u) && species_in({part}).empty()) {
      const Quad at_one = substitute(part, Variable::u, 1.).value();
      const Quad slope = substitute(derivative(part, Variable::u), Variable::u, 1.).value();
      if (const double root = (1. - at_one / slope).hi; std::isnormal(root))
        roots.insert({root, root * (1 + 1e-14)});
    }
  const auto end = [&](double value, double sign) {
    std::vector<double> candidates{value};
    if (sign > 0)
      candidates.insert(candidates.end(), roots.upper_bound(value), roots.end());
    else
      candidates.push_back(std::min(value, 0.));
    for (const double candidate : candidates) {
      bool holds = std::isfinite(candidate);
      state[Variable::u] = candidate;
      for (std::size_t i = 0; i < drives.size() && holds; ++i)
        holds = range_of(sign * substitute(drives[i], state), coarse, run).high <= 0;
      if (holds)
        return candidate;
    }
    return sign * HUGE_VAL;
  };
  return {end(data.low, -1), end(data.high, 1)};
}

} // namespace plume
