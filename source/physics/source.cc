#include <plume/base/formula/calculus.h>
#include <plume/fem/features/fine_rule.h>
#include <plume/fem/problem/reading.h>
#include <plume/physics/keys.h>

namespace plume {

namespace keys {
const Key source{"Problem/Source", "0",
                 "s(u, x, t), in u/time. `manufactured` derives it from the exact solution."};
const Key region_source{"Problem/Region source", "",
                        "Replaces Source in physical volumes of a Gmsh mesh, as in `heater: 100`."};
} // namespace keys

namespace {

/// R(U) = (s(U), v)
class Source : public IntegrandOf<Source> {
public:
  Source(const Equation &equation, const Expression &formula)
      : IntegrandOf(equation), source(read(formula)) {
    linearity = is_affine(formula) ? affine : nonlinear;
  }

  template <class T>
  void cell(const At<T> &at) const {
    at.submit_value(at(weight) * at(source));
  }

private:
  const Input source;
  const Input weight = read(Port{Port::weight}.symbol());
};

/// A source that is a short sum of products T(t) S(x) has an integrand for each S, and those are
/// integrated only once.
Form make(const Equation &equation) {
  constexpr std::size_t most_products = 6;
  const std::shared_ptr<const FineRule> &rule = equation.problem.fine_rule;
  const Expression source = equation.problem.source + equation.problem.fine_source;
  if (source.is(0))
    return {};
  Form form{{source_part, "Problem/Source"}};
  form.is_in_problem = true;
  form.traits.is_diffusive = form.traits.is_symmetric = form.traits.has_known_rate = true;
  for (const auto &[of_place, of_time] :
       separate(source, most_products).value_or(std::vector<FactoredTerm>{{source, 1.}}))
    form.integrands
        .emplace_back(std::make_shared<Source>(
            equation, rule ? choose(rule->is_in_host, 0., of_place) : of_place))
        ->time_factor = of_time;
  if (rule)
    form.integrands.emplace_back(std::make_shared<Source>(equation, source))->fine_rule = rule;
  return form;
}

void read(const ProblemInput &input, Problem &problem) {
  const KeyReader &reader = input.reader;
  const auto parse = [&](const Key &key, const std::string &text) {
    return folded(text) == "manufactured"
               ? 0.
               : reader.formula(key, text, reader.space_time | bit(Variable::u) | gradients_bit);
  };
  const auto mark = [&](const Key &key, const std::string &text) -> Expression {
    if (folded(text) != "manufactured")
      return 0.;
    require_exact(input, {}, key);
    problem.solutions = input.exact;
    return 1.;
  };
  const Grouping &regions = input.coarse.regions;
  problem.source = read_by_region(reader, keys::source, keys::region_source, regions, parse);
  problem.is_manufactured =
      read_by_region(reader, keys::source, keys::region_source, regions, mark);
}

const Registration<TermType> term{{"source", make, true}};
const Registration<KeyReading> reading{{"source", KeyReading::sources, read}};

} // namespace

} // namespace plume
