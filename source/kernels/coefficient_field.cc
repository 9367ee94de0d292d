#include <plume/kernels/coefficient_field.h>

#include <plume/formula/calculus.h>

namespace plume::kernels {
namespace {

/// Multiplies the factors in x alone onto the first part, and the others onto the second.
void split_product(const Expression &e, std::array<Expression, 2> &parts) {
  if (e.op() == Op::negate)
    parts[0] = -parts[0];
  if (e.op() == Op::multiply || e.op() == Op::negate) {
    for (const Expression &factor : e.arguments())
      split_product(factor, parts);
    return;
  }
  Expression &part = parts[e.depends_only_on(bit(Variable::x)) ? 0 : 1];
  part = part * e;
}

} // namespace

CoefficientField::CoefficientField(const Expression &formula, int n_blocks, int points_per_block,
                                   const Field<Simd>::Locate &locate)
    : is_uniform(formula.depends_only_on(bit(Variable::t))), values(points_per_block) {
  constexpr std::size_t most_terms = 4;
  Expressions parts;
  for (const SeparatedTerm &term :
       separate(formula, most_terms).value_or(std::vector<SeparatedTerm>())) {
    std::array<Expression, 2> factors{1., 1.};
    split_product(term.of_place, factors);
    const int first = static_cast<int>(parts.size());
    if (factors[0].is_constant() || factors[1].is_constant())
      parts.push_back(term.of_place);
    else
      parts.insert(parts.end(), factors.begin(), factors.end());
    terms.push_back({{{term.of_time}, {}}, first, static_cast<int>(parts.size()) - 1, 0});
  }
  if (parts.empty() || is_uniform || (parts.size() == 1 && !formula.depends_on(Variable::t))) {
    terms.clear();
    parts = {formula};
  }
  field.emplace(parts, n_blocks, points_per_block, locate);
}

void CoefficientField::set_time(double time) {
  field->set_time(time);
  if (is_uniform)
    std::copy_n(field->evaluate(0)[0], values.size(), values.begin());
  for (Term &term : terms) {
    term.of_time.set_time(time);
    term.factor = term.of_time.run(1, nullptr)[0][0];
  }
}

} // namespace plume::kernels
