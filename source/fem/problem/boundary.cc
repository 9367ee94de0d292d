#include <plume/fem/problem/boundary.h>
#include <plume/fem/problem/reading.h>

namespace plume {

const Boundary &Boundary::natural() {
  static const Boundary kind;
  return kind;
}

Expression Boundary::inflow(const BoundaryCondition &side, const Expression &g,
                            const Expression & /*convective*/) const {
  return g - side.coefficient * Variable::u;
}

Expression Boundary::data_for(const BoundaryCondition &side, const Expression & /*convective*/,
                              const Expression &diffusive) const {
  return diffusive + side.coefficient * Variable::u;
}

void Boundary::read(const SideInput &entry, BoundaryCondition &side) const {
  const KeyReader &reader = entry.input.reader;
  const Problem &problem = entry.problem;
  if (folded(entry.text) == "exact") {
    Expressions used = holds_value() ? Expressions() : problem.formulas();
    used.push_back(side.coefficient);
    require_exact(entry.input, used, entry.key);
    const Expressions gradient = problem.gradient(*problem.exact);
    side.slope = normal_part(gradient);
    side.data = substitute(data_for(side, normal_part(problem.flux.components),
                                    normal_part(problem.diffusivity.times(gradient))),
                           entry.input.exact);
  } else {
    side.data = reader.formula(entry.key, entry.text,
                               variables_on_sides(reader) | (holds_value() ? 0 : bit(Variable::u)));
  }
  // What depends on the solution moves out of the data and the coefficient.
  if (side.coefficient.depends_on(Variable::u))
    side.data = side.data - std::exchange(side.coefficient, 0.) * Variable::u;
  if (side.data.depends_on(Variable::u))
    side.coupled_data = std::exchange(side.data, 0.);
}

} // namespace plume
