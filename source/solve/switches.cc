#include <plume/solve/results.h>

#include <algorithm>

namespace plume {
namespace {

/// Of the threshold, or of the range of u.
constexpr double band = 1e-4;

} // namespace

void soften_switches(Problem &problem, int species, const TypicalStates &typical,
                     const ResultGraph &results) {
  for (BoundaryCondition &side : problem.boundaries)
    side.coupled_data =
        with_ramps(side.coupled_data, {typical.at(0, species), typical.at(1, species), band});
  if (results.unknowns.empty())
    return;
  // Ramps are made for species, so the results pose as such, beyond all gradients.
  PointState posing;
  PointState back;
  Ramps ramps{{}, {}, band, true};
  for (const int n : results.unknowns) {
    const Expression stand_in = Expression::species(gradient_of(n, 3));
    back[stand_in] = symbol_of(results.nodes[n].live);
    posing[back[stand_in]] = stand_in;
    ramps.low[stand_in] = ramps.high[stand_in] = 0.;
  }
  ramps.is_chosen = [&](const Expression &part) {
    const Expression rest = substitute(part.arguments().back() - part.arguments()[0], ramps.low);
    return rest.is_constant();
  };
  problem.transform([&](const Expression &formula) {
    const Expression posed = substitute(formula, posing);
    return posed == formula ? formula : substitute(with_ramps(posed, ramps), back);
  });
}

bool has_switch(const Problem &problem, const ResultGraph &results) {
  const Expressions parts = parts_of(problem.formulas(), bit(Variable::u) | bit(Variable::t));
  return std::any_of(parts.begin(), parts.end(), [&](const Expression &part) {
    return is_switch(part.op()) &&
           (part.depends_on(Variable::u) || !results.named_by({part}).empty());
  });
}

} // namespace plume
