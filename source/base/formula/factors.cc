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

class Factorizer {
public:
  Terms operator()(const Expression &e) {
    if (const auto known = done.find(e); known != done.end())
      return known->second;
    constexpr std::size_t most_terms = 32;
    Terms terms = expand(e);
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

  Terms expand(const Expression &e) {
    const Expressions &parts = e.arguments();
    if ((e.variables() & place_variables) == 0)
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
    } else if (e.op() == Op::choose && is_mixed(e) && (is_truth(parts[0]) || !is_mixed(parts[0]))) {
      const Expression gate = is_truth(parts[0]) ? parts[0] : choose(parts[0], 1., 0.);
      add_branch(gate, parts[1], terms);
      add_branch(1. - gate, parts[2], terms);
    } else {
      return whole(e);
    }
    return terms;
  }

  std::map<Expression, Terms> done;
};

} // namespace

std::vector<FactoredTerm> factored(const Expression &formula) {
  return Factorizer()(formula);
}

} // namespace plume
