#include <plume/problem/problem.h>

#include <plume/formula/calculus.h>

#include <algorithm>

namespace plume {

bool Diffusivity::is_zero() const {
  return std::all_of(entries.begin(), entries.end(), [](const Expression &e) { return e.is(0); });
}

bool Diffusivity::is_diagonal() const {
  for (int r = 0; r < dim; ++r)
    for (int c = 0; c < r; ++c)
      if (!entry(r, c).is(0))
        return false;
  return true;
}

bool Diffusivity::may_jump() const {
  return std::any_of(entries.begin(), entries.end(),
                     [](const Expression &e) { return e.may_jump(); });
}

Expression Diffusivity::entry(int row, int column) const {
  return !is_scalar() ? entries[row * dim + column] : row == column ? entries[0] : 0.;
}

Expressions Diffusivity::times(const Expressions &vector) const {
  Expressions product(dim);
  for (int r = 0; r < dim; ++r)
    for (int c = 0; c < dim; ++c)
      product[r] = product[r] + entry(r, c) * vector[c];
  return product;
}

bool Problem::has_boundary(BoundaryKind kind) const {
  return std::any_of(boundaries.begin(), boundaries.end(),
                     [&](const BoundaryCondition &condition) { return condition.kind == kind; });
}

Expressions Problem::gradient(const Expression &u) const {
  Expressions slopes(dim);
  for (int d = 0; d < dim; ++d)
    slopes[d] = derivative(u, d);
  return slopes;
}

Expression Problem::manufactured_source(const Expression &u) const {
  const Expressions diffusive = diffusivity.times(gradient(u));
  Expression sum = derivative(u, Variable::t);
  for (int d = 0; d < dim; ++d)
    sum = sum + derivative(substitute(flux.components[d], Variable::u, u) - diffusive[d], d);
  return sum;
}

Expression Problem::manufactured_data(const BoundaryCondition &condition,
                                      const Expression &u) const {
  if (condition.kind == BoundaryKind::dirichlet)
    return u;
  const Expression diffusive = normal_part(diffusivity.times(gradient(u)));
  if (condition.kind == BoundaryKind::total_flux)
    return substitute(normal_part(flux.components), Variable::u, u) - diffusive;
  return diffusive + condition.coefficient * u;
}

} // namespace plume
