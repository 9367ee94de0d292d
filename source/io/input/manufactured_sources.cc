#include <plume/base/formula/block_symbols.h>
#include <plume/base/formula/calculus.h>
#include <plume/io/input/read_problem.h>

namespace plume {

namespace keys {
const Key exact_head{
    "Flow/Exact head", "",
    "head(x, t), if it is known. It serves only a manufactured Source or Recharge."};
} // namespace keys

namespace {

/// d/dt S + div(F - D (grad u + drive)) at the exact solutions, with `of_flow` for each formula.
Expression strong_residual(const Problem &problem,
                           const std::function<Expression(const Expression &)> &of_flow) {
  const auto exact = [&](const Expression &formula) {
    return substitute(of_flow(formula), problem.solutions);
  };
  Expressions slope = problem.gradient(problem.solutions.at(Variable::u));
  for (std::size_t d = 0; d < problem.drive.size(); ++d)
    slope[d] = slope[d] + problem.drive[d];
  Expressions total =
      (problem.solute && !problem.dispersivities.empty()
           ? with_dispersion(problem.diffusivity, problem.flux.velocity, problem.dispersivities)
           : problem.diffusivity)
          .times(slope);
  // The Flow's water comes and goes with u, which leaves q . grad u of div(q u).
  Expression carried;
  for (int d = 0; d < problem.dim; ++d) {
    total[d] = exact((problem.solute ? 0. : problem.flux.components[d]) - total[d]);
    carried = problem.solute ? carried + exact(problem.flux.velocity[d]) * slope[d] : 0.;
  }
  const Expression stored =
      problem.storage.value_or(problem.is_potential ? 0. : problem.capacity * Variable::u);
  return derivative(exact(stored), Variable::t) + problem.divergence(total) + carried;
}

/// The head, its flux and the species as the Flow's symbols stand for them in the exact solution.
class ExactFlow {
public:
  ExactFlow(const Reader &whole, const std::vector<Problem> &all)
      : reader(whole), problems(all), head(reader.formula(keys::exact_head, reader.space_time)) {}

  Expression operator()(const Expression &formula) const {
    return with_fields(formula, [&](const FieldSymbol &symbol) { return value_of(symbol); });
  }

  /// The rate at which the water grows that a species' storage follows.
  Expression water_gain() const {
    const Problem &own = problems.back();
    const Expression specific = reader.formula_or_zero(keys::specific_storage, reader.space);
    const Expression stored = own.storage ? *own.storage - specific * Variable::u : specific * head;
    return derivative(substitute(stored, Variable::u, head), Variable::t);
  }

  const Reader &reader;
  const std::vector<Problem> &problems;
  const Expression head;

private:
  Expression value_of(const FieldSymbol &symbol) const {
    using Kind = FieldSymbol::Kind;
    if (symbol.kind == Kind::species) {
      if (!problems[symbol.index].exact)
        reader.fail(keys::exact_head, "the Flow uses a species that has no Exact solution");
      return *problems[symbol.index].exact;
    }
    if (symbol.kind != Kind::flux)
      return symbol.kind == Kind::head ? head : derivative(head, symbol.index);
    const Problem &own = problems.back();
    Expressions slope = own.gradient(head);
    for (std::size_t d = 0; d < own.drive.size(); ++d)
      slope[d] = slope[d] + own.drive[d];
    return -(*this)(substitute(own.diffusivity.times(slope)[symbol.index], Variable::u, head));
  }
};

/// Refuses what a species has that no source in the cells can cancel.
void check_manufactured(const Reader &reader, const Key &key, const Problem &problem,
                        bool knows_flow) {
  Expressions diffusive = problem.diffusivity.entries;
  diffusive.push_back(problem.storage.value_or(0.));
  Expressions all = diffusive;
  ranges::push_back(all, problem.flux.components);
  for (const int j : species_in(all))
    if (problem.solutions.count(Expression::species(j)) == 0)
      reader.fail(key, "this needs an Exact solution for the species " +
                           reader.species()[species_of(j)]);
  if (!problem.term_formulas.empty() && reader.says(find_key("Discretization/Precision"), "quad"))
    reader.fail(key, "in quad precision, `manufactured` cannot cancel the term " +
                         problem.term_formulas[0].term);
  if (!knows_flow && (!fields_named_by(problem.solute ? diffusive : all).empty() ||
                      (problem.solute && !problem.dispersivities.empty())))
    reader.fail(key, "with a Dispersivity, or a coefficient that uses the Flow, `manufactured` "
                     "needs Flow/Exact head");
}

} // namespace

void manufacture_sources(const Reader &whole, const std::vector<const Reader *> &readers,
                         std::vector<Problem> &problems) {
  std::optional<ExactFlow> flow;
  if (!whole.is_empty(keys::exact_head))
    flow.emplace(whole, problems);
  const auto of_flow = [&](const Expression &formula) { return flow ? (*flow)(formula) : formula; };
  for (std::size_t i = 0; i < problems.size(); ++i) {
    Problem &problem = problems[i];
    if (problem.is_manufactured.is(0))
      continue;
    const Reader &reader = problem.is_head ? whole : *readers[i];
    const Key *const of_regions = &find_key("Problem/Region source");
    const Key &key = problem.is_head                             ? keys::recharge
                     : reader.says(keys::source, "manufactured") ? keys::source
                                                                 : *of_regions;
    if (problems.back().traits.storage_may_vanish)
      reader.fail(key, "`manufactured` cannot cancel Flow/Water table, which depends on the mesh");
    if (problem.is_head && !flow)
      reader.fail(key, "this needs Flow/Exact head");
    if (problem.is_head)
      problem.solutions = {{Variable::u, flow->head}};
    else
      check_manufactured(reader, key, problem, flow.has_value());

    const Expression &exact = problem.solutions.at(Variable::u);
    const Expression &is_wanted = problem.is_manufactured =
        problem.constrained(problem.at_home(problem.is_manufactured), 0.);
    Expression source = strong_residual(problem, of_flow);
    if (problem.solute) {
      // Recharge adds inflow (value - u), and less its exact value that is inflow (exact - u).
      problem.solute->recharge_value = choose(is_wanted, exact, problem.solute->recharge_value);
      if (!fields_named_by({problem.storage.value_or(0.)}).empty())
        source = source - exact * flow->water_gain();
    }
    problem.source = choose(is_wanted, source, problem.source);
    // What cancels any other term has used up the dual numbers, and so has no tangent.
    if (!problem.added_terms.empty() || !problem.term_formulas.empty()) {
      for (const auto &solution : problem.solutions)
        reader.cannot_trace({solution.second});
      reader.cannot_trace(ranges::mapped(problem.term_formulas, &TermFormula::formula));
    }
  }
}

} // namespace plume
