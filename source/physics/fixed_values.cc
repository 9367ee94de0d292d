#include <plume/base/formula/calculus.h>
#include <plume/fem/features/data_range.h>
#include <plume/fem/problem/reading.h>
#include <plume/physics/cell_formula.h>
#include <plume/physics/interfaces.h>

namespace plume {
namespace {

const Key key{"Problem/Fixed values", "",
              "Holds u in regions, as in `pool: 100`. The column fixed_pool of history.csv has the "
              "rate at which the region takes mass away, which is negative where it supplies it."};
const std::string name = "fixed values";

/// The edge of a held region is an interface, whose held side conducts without limit.
Form make(const Equation &equation) {
  if (equation.problem.constraints.empty())
    return {};
  Form form = interface_laws(equation, true);
  form.traits.part = other_part;
  form.traits.key = key.path.c_str();
  form.traits.is_diffusive = false;
  // R(u) = (r (g - u), v) in the held cells. Where nothing is stored, nothing else sets u there.
  for (const TermFormula &entry : equation.problem.term_formulas)
    if (entry.term == name) {
      const auto gain = std::make_shared<CellFormula>(equation, entry.formula);
      gain->linearity = Integrand::affine;
      gain->acts_where_constrained = true;
      form.integrands.insert(form.integrands.begin(), gain);
    }
  return form;
}

void read_values(const ProblemInput &input, Problem &problem) {
  const KeyReader &reader = input.reader;
  const Grouping &regions = input.coarse.regions;
  Claims claims(reader, regions, "region");
  claims.add(key, reader.entries(key));
  std::map<std::string, Constraint> by_name;
  for (int part = 0; part < regions.n_parts(); ++part)
    if (const auto &claim = claims.of(part)) {
      const bool is_exact = folded(claim->value) == "exact";
      if (is_exact)
        require_exact(input, {}, key);
      const std::string label =
          claim->is_for_all() ? "all" : regions.groups[regions.find(claim->name)].label();
      Constraint &constraint = by_name[label];
      constraint.name = "fixed_" + label;
      constraint.regions.push_back(part);
      constraint.value = is_exact ? input.exact.at(Variable::u)
                                  : reader.formula(key, claim->value, reader.space_time);
    }
  for (const auto &entry : by_name)
    problem.constraints.push_back(entry.second);
}

/// A rate at which the problem's own terms change the held values, so that their rows are of the
/// others' size. Without such terms, no row depends on another, and any rate does.
double typical_rate(const Problem &problem, const CoarseMesh &coarse) {
  const double size = norm(coarse.upper - coarse.lower);
  const double value = range_of(problem.constraints[0].value, coarse, {0, 0}).middle();
  double rate = 0;
  for (const Expression &formula :
       {problem.diffusivity.entries[0] / (size * size), normal_part(problem.flux.speed()) / size,
        derivative(problem.source, Variable::u)})
    if (const Interval range = range_of(at_uniform_state(formula, value), coarse, {0, 0});
        range.is_finite())
      rate = std::max(rate, range.magnitude());
  return rate > 0 ? rate : 1;
}

/// Makes a problem that is otherwise whole start at the held values, and diffuse only outside them.
void hold(const ProblemInput &input, Problem &problem) {
  const KeyReader &reader = input.reader;
  if (problem.constraints.empty())
    return;
  if (reader.says(find_key("Discretization/Precision"), "quad"))
    reader.fail(key, "quad precision does not take this key");
  if (problem.storage && !species_in({*problem.storage}).empty())
    reader.fail(key, "a species whose Storage uses other species cannot be held");
  for (const auto &[first, second] : touching_regions(input.coarse))
    if (problem.constraint_in(first) >= 0 && problem.constraint_in(second) < 0) {
      Interface &law = problem.law_at({{first, second}});
      law.follows_flow = law.follows_flow || !law.partition.is(1);
    }
  for (const Constraint &constraint : problem.constraints)
    for (const int region : constraint.regions)
      if (!problem.lives_in(region))
        reader.fail(key, "a held region must be among the species' Regions");
  if (input.is_steady || problem.is_potential)
    problem.term_formulas.push_back(
        {name, typical_rate(problem, input.coarse) *
                   (problem.constrained(0.) - problem.constrained(0., Variable::u))});
  problem.initial_value = problem.constrained(problem.initial_value);
  problem.source = problem.constrained(problem.source, 0.);
  for (Expression &entry : problem.diffusivity.entries)
    entry = entry.is(0) ? entry : problem.constrained(entry, 0.);
}

const Registration<TermType> term{{name, make, false, &key}};
const Registration<KeyReading> values{{name, KeyReading::coefficients, read_values}};
const Registration<KeyReading> holding{{name, KeyReading::regions, hold}};

} // namespace
} // namespace plume
