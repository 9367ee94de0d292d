#include <plume/base/formula/calculus.h>

namespace plume {
namespace {

using Terms = std::vector<FactoredTerm>;

bool is_truth(const Expression &e) {
  if (e.op() == Op::choose)
    return is_truth(e.arguments()[1]) && is_truth(e.arguments()[2]);
  return e.is(0) || e.is(1) || (e.op() >= Op::less && e.op() <= Op::equal);
}

Expression guarded_product(const Expression &gate, const Expression &e) {
  return gate.is_constant() || e.is_constant() ? gate * e : choose(gate, gate * e, 0.);
}

/// Constant factors go to the place, so that terms with the same time dependence merge.
void merge(Terms &terms, FactoredTerm term) {
  while (term.rest.op() == Op::negate ||
         (term.rest.op() == Op::multiply && term.rest.arguments()[0].is_constant())) {
    const Expressions parts = term.rest.arguments();
    term = {(parts.size() == 1 ? -1. : parts[0]) * term.of_place, parts.back()};
  }
  const auto known = ranges::find_if(terms, [&](const auto &one) { return one.rest == term.rest; });
  known == terms.end() ? terms.push_back(term)
                       : void(known->of_place = known->of_place + term.of_place);
}

class Factorizer {
public:
  /// Whether it works for separate().
  explicit Factorizer(bool for_time) : merges(for_time) {}

  Terms operator()(const Expression &e) {
    if (const auto known = done.find(e); known != done.end())
      return known->second;
    constexpr std::size_t most_terms = 32;
    Terms terms;
    for (const FactoredTerm &term : expand(e))
      merges ? merge(terms, term) : terms.push_back(term);
    if (terms.size() > most_terms)
      terms = whole(e);
    ranges::remove_erase_if(
        terms, [](const FactoredTerm &one) { return one.of_place.is(0) || one.rest.is(0); });
    return done[e] = terms;
  }

private:
  static Terms whole(const Expression &e) {
    return {e.depends_only_on(place_variables) ? FactoredTerm{e, 1.} : FactoredTerm{1., e}};
  }

  static bool is_mixed(const Expression &e) {
    return (e.variables() & place_variables) != 0 && !e.depends_only_on(place_variables);
  }

  /// A factor of a product. A sum in the place alone stays whole, unless it is only scaled.
  Terms factor(const Expression &e, const Expression &other) {
    return is_mixed(e) || (other.variables() & place_variables) == 0 ? (*this)(e) : whole(e);
  }

  /// A branch that is not taken may have no value, so the gate is no plain factor.
  void add_branch(const Expression &gate, const Expression &branch, Terms &terms) {
    for (const FactoredTerm &g : is_mixed(gate) ? (*this)(gate) : whole(gate))
      for (const FactoredTerm &b : (*this)(branch))
        terms.push_back({guarded_product(g.of_place, b.of_place), guarded_product(g.rest, b.rest)});
  }

  /// The angle sum formulas, for an argument S(x) + T(t).
  Terms of_angle(const Expression &e) {
    std::array<Expression, 2> sums;
    for (const auto &[place, rest] : (*this)(e.arguments()[0])) {
      if (is_mixed(rest) || !(rest.is_constant() || place.is_constant()))
        return whole(e);
      sums[rest.is_constant()] = sums[rest.is_constant()] + rest * place;
    }
    const Expression sine = call(Op::sin, sums[1]);
    const Expression cosine = call(Op::cos, sums[1]);
    return {{e.op() == Op::sin ? sine : cosine, call(Op::cos, sums[0])},
            {e.op() == Op::sin ? cosine : -sine, call(Op::sin, sums[0])}};
  }

  Terms expand(const Expression &e) {
    const Expressions &parts = e.arguments();
    if (merges ? !is_mixed(e) : (e.variables() & place_variables) == 0)
      return whole(e);
    Terms terms;
    if (e.op() == Op::add || e.op() == Op::subtract || e.op() == Op::negate) {
      terms = e.op() == Op::negate ? Terms() : (*this)(parts[0]);
      for (const auto &[place, rest] : (*this)(parts.back()))
        terms.push_back({e.op() == Op::add ? place : -place, rest});
    } else if (e.op() == Op::multiply || (e.op() == Op::divide && !is_mixed(parts[1]))) {
      for (const FactoredTerm &a : factor(parts[0], parts[1]))
        for (const FactoredTerm &b :
             e.op() == Op::divide ? whole(parts[1]) : factor(parts[1], parts[0]))
          terms.push_back({call(e.op(), a.of_place, b.of_place), call(e.op(), a.rest, b.rest)});
    } else if (merges) {
      return e.op() == Op::sin || e.op() == Op::cos ? of_angle(e) : whole(e);
    } else if (e.op() == Op::choose && is_mixed(e) && (is_truth(parts[0]) || !is_mixed(parts[0]))) {
      const Expression gate = is_truth(parts[0]) ? parts[0] : choose(parts[0], 1., 0.);
      add_branch(gate, parts[1], terms);
      add_branch(1. - gate, parts[2], terms);
    } else {
      return whole(e);
    }
    return terms;
  }

  const bool merges;
  std::map<Expression, Terms> done;
};

} // namespace

std::vector<FactoredTerm> factored(const Expression &formula) {
  return Factorizer(false)(formula);
}

std::optional<Terms> separate(const Expression &expression, std::size_t max_terms) {
  const Terms terms = Factorizer(true)(expression);
  const auto is_in_time = [](const auto &one) {
    return one.rest.depends_only_on(bit(Variable::t));
  };
  return terms.size() <= max_terms && ranges::all_of(terms, is_in_time) ? std::optional(terms)
                                                                        : std::nullopt;
}

} // namespace plume
