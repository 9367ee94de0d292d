#include <plume/solve/numbers/results.h>

namespace plume {
namespace {

/// Of the threshold, or of the range of u.
constexpr double band = 1e-4;

} // namespace

void soften_switches(std::vector<Problem> &problems, const TypicalStates &typical,
                     ResultGraph &results) {
  // Ramps are made for species, so the numbers pose as such, beyond all gradients.
  PointState posing;
  PointState back;
  Ramps ramps{{}, {}, band, true};
  for (int n = 0; n < int_size(results.nodes); ++n)
    if (!results.nodes[n].is_event()) {
      const Expression stand_in = Expression::species(gradient_of(n, 3));
      back[stand_in] = symbol_of(results.nodes[n].symbol);
      posing[back[stand_in]] = stand_in;
      ramps.low[stand_in] = ramps.high[stand_in] = 0.;
    }
  ramps.is_chosen = [&](const Expression &part) {
    const Expression rest = substitute(part.arguments().back() - part.arguments()[0], ramps.low);
    return rest.is_constant();
  };
  const auto soften = [&](const Expression &formula) {
    const Expression posed = substitute(formula, posing);
    Expression soft = posed == formula ? formula : substitute(with_ramps(posed, ramps), back);
    for (const Expression &part : parts_of({soft}, bit(Variable::t)))
      if (part.op() == Op::min && part.arguments()[1].is(1) &&
          part.arguments()[0].op() == Op::max && part.variables() == bit(Variable::t))
        results.bands.push_back(part.arguments()[0].arguments()[0]);
    return soft;
  };
  for (int i = 0; i < int_size(problems); ++i) {
    for (BoundaryCondition &side : problems[i].boundaries)
      side.coupled_data = with_ramps(side.coupled_data, {typical.at(0, i), typical.at(1, i), band});
    problems[i].transform(soften);
  }
  for (std::size_t n = 0; n < results.nodes.size(); ++n)
    if (ResultNode &node = results.nodes[n];
        node.kind == ResultNode::Kind::scalar || ranges::contains(results.acting, n))
      node.formula = node.is_measured() ? node.formula : soften(node.formula);
}

bool has_switch(const Problem &problem, const ResultGraph &results) {
  const Expressions parts = parts_of(problem.formulas(), bit(Variable::u) | bit(Variable::t));
  return ranges::any_of(parts, [&](const Expression &part) {
    return is_switch(part.op()) &&
           (part.depends_on(Variable::u) || !results.named_by({part}).empty());
  });
}

} // namespace plume
