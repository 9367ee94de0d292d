#include <plume/fem/problem/flux.h>

#include <plume/base/formula/calculus.h>

namespace plume {

Flux::Flux(Expressions formulas) : components(std::move(formulas)) {
  for (const Expression &component : components) {
    const auto coefficients = polynomial_in_u(component, 2);
    if (!coefficients || !(*coefficients)[0].is(0)) {
      kind = FluxKind::general;
      return;
    }
    velocity.push_back((*coefficients)[1]);
    curvature.push_back((*coefficients)[2]);
    if (!component.is(0))
      kind = std::max(kind, curvature.back().is(0) ? FluxKind::linear : FluxKind::quadratic);
  }
}

Expressions Flux::speed() const {
  Expressions slopes;
  for (const Expression &component : components)
    slopes.push_back(derivative(component, Variable::u));
  return slopes;
}

Expression normal_part(const Expressions &vector) {
  Expression sum;
  for (std::size_t d = 0; d < vector.size(); ++d)
    sum = sum + vector[d] * normal_component(static_cast<int>(d));
  return sum;
}

} // namespace plume
