#include <plume/base/formula/block_symbols.h>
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

void require_exact(const ProblemInput &input, const Expressions &formulas, const Key &key) {
  const KeyReader &reader = input.reader;
  if (input.exact.count(Variable::u) == 0)
    reader.fail(key, "this needs Problem/Exact solution");
  if (!fields_named_by(formulas).empty())
    reader.fail(key, "this cannot be derived where the Flow is in the flux. Write it out");
  for (const int j : species_in(formulas))
    if (input.exact.count(Expression::species(j)) == 0)
      reader.fail(key, "this needs an Exact solution for the species " +
                           reader.species()[species_of(j)]);
}

const std::vector<int> &parts_of_region(const KeyReader &reader, const Key &key,
                                        const Grouping &regions, const std::string &name) {
  const int group = regions.find(trimmed(replaced(name, "\"", "")));
  if (group < 0)
    reader.fail(key, "there is no region \"{}\". The mesh has: {}", name, joined(regions.labels()));
  return regions.parts_in(group);
}

Expression with_regions(const KeyReader &reader, Expression formula, const Key &by_region,
                        const Grouping &regions, const ParseFormula &parse) {
  Claims claims(reader, regions, "region");
  claims.add(by_region, reader.entries(by_region));
  for (int part = 0; part < regions.n_parts(); ++part)
    if (const auto &claim = claims.of(part))
      formula = in_region(part, parse(by_region, claim->value), formula);
  return formula;
}

} // namespace plume
