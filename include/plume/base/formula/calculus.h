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
std::optional<Expressions> polynomial_in_u(const Expression &expression, int degree);

struct SeparatedTerm {
  Expression of_time;
  Expression of_place;
};

/// The expression as a sum of at most `max_terms` products T(t) S(x), if it is one.
std::optional<std::vector<SeparatedTerm>> separate(const Expression &expression,
                                                   std::size_t max_terms);

} // namespace plume
