#include <plume/features/data_range.h>

#include <plume/formula/calculus.h>

namespace plume {

Interval allowed_range(const Problem &problem, const CoarseMesh &coarse, const Interval &run) {
  const auto values_of = [&](const Expression &formula, const Interval &times) {
    Enclosure enclosure({formula});
    enclosure.evaluate(domain_box(coarse, times));
    return enclosure[0];
  };
  Interval data = values_of(problem.initial_value, {run.low, run.low});
  // What drives u upwards, at a constant u.
  Expressions drives{problem.source};
  for (int d = 0; d < problem.dim; ++d)
    drives[0] = drives[0] - derivative(problem.flux.components[d], d);
  for (const BoundaryCondition &side : problem.boundaries)
    if (side.kind == BoundaryKind::dirichlet)
      data = hull(data, values_of(side.data, run));
    else if (side.kind == BoundaryKind::total_flux)
      drives.push_back(normal_part(problem.flux.components) - side.data);
    else
      drives.push_back(side.data - side.coefficient * Variable::u);

  // Zero is the commonest bound that a source respects.
  const auto end = [&](double value, double sign) {
    for (const double candidate : {value, sign * value < 0 ? 0 : value}) {
      bool holds = std::isfinite(candidate);
      for (std::size_t i = 0; i < drives.size() && holds; ++i)
        holds = values_of(sign * substitute(drives[i], Variable::u, candidate), run).high <= 0;
      if (holds)
        return candidate;
    }
    return sign * HUGE_VAL;
  };
  return {end(data.low, -1), end(data.high, 1)};
}

} // namespace plume
