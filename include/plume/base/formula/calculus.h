#pragma once

#include <plume/base/formula/expression.h>

#include <optional>

namespace plume {

/// The exact partial derivative. A jump contributes nothing.
Expression derivative(const Expression &expression, const Expression &variable);
inline Expression derivative(const Expression &expression, Variable variable) {
  return derivative(expression, Expression(variable));
}

inline Expression derivative(const Expression &expression, int direction) {
  return derivative(expression, static_cast<Variable>(direction));
}

/// The coefficients of 1, u, u^2, ..., if the expression is a polynomial in u of at most `degree`.
/// Other species count towards that degree, unless they are given.
std::optional<Expressions> polynomial_in_u(const Expression &expression, int degree,
                                           bool species_are_given = false);

/// Whether it is affine in u and in the species, with no switch on them.
bool is_affine(const Expression &expression);

struct SeparatedTerm {
  Expression of_time;
  Expression of_place;
};

/// The expression as a sum of at most `max_terms` products T(t) S(x), if it is one.
std::optional<std::vector<SeparatedTerm>> separate(const Expression &expression,
                                                   std::size_t max_terms);

} // namespace plume
