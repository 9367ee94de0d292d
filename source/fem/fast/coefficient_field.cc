#include <plume/fem/fast/coefficient_field.h>

#include <plume/base/formula/calculus.h>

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
  const auto separated = separate(formula, most_terms);
  if (is_uniform || !separated) {
    general.emplace(Expressions{formula}, n_blocks, points_per_block, locate);
    return;
  }
  Expressions of_time;
  Expressions of_place;
  for (const FactoredTerm &term : *separated) {
    std::array<Expression, 2> product{1., 1.};
    split_product(term.of_place, product);
    const int first = int_size(of_place);
    if (product[0].is_constant() || product[1].is_constant())
      of_place.push_back(term.of_place);
    else
      ranges::push_back(of_place, product);
    of_time.push_back(term.rest);
    terms.push_back({first, int_size(of_place) - 1, 0});
  }
  factors.emplace(of_time, Expressions());
  n_parts = of_place.size();
  if (n_parts == 1 && !formula.depends_on(Variable::t))
    terms.clear();

  Formulas<Simd> formulas(of_place);
  Places<Simd> places(points_per_block);
  parts.expect(n_blocks * n_parts, points_per_block);
  for (int block = 0; block < n_blocks; ++block) {
    locate(block, places);
    const Simd *const *found = formulas.evaluate(places);
    for (std::size_t part = 0; part < n_parts; ++part)
      positions.push_back(parts.add(found[part], points_per_block));
  }
  parts.shrink();
}

void CoefficientField::set_time(double time) {
  if (general) {
    general->set_time(time);
    if (is_uniform)
      std::copy_n(general->evaluate(0)[0], values.size(), values.begin());
    return;
  }
  factors->set_time(time);
  const double *const *found = factors->run(1, nullptr);
  for (std::size_t i = 0; i < terms.size(); ++i)
    terms[i].factor = *found[i];
}

} // namespace plume::kernels
