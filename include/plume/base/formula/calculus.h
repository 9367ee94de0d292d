#pragma once

#include <plume/base/formula/expression.h>

namespace plume {

/// The exact partial derivative. A jump contributes nothing.
Expression derivative(const Expression &expression, const Expression &variable);

inline Expression derivative(const Expression &expression, int direction) {
  return derivative(expression, coordinate(direction));
}

/// A root has no slope at zero, and there a derivative counts as zero.
inline Expression if_finite(const Expression &slope) {
  return choose(call(Op::less, call(Op::abs, slope), HUGE_VAL), slope, 0.);
}

/// The first-order change of a formula at a fixed u. The constant with the seed `direction` changes
/// by 1, and each block that the formula names by its tangent.
Expression variation(const Expression &formula, int direction);
/// The direction in which only blocks change.
inline constexpr int no_constant = -1;

/// The formula itself for the solution, and its variation for a tangent.
inline Expression along(const std::optional<int> &direction, const Expression &formula) {
  return direction ? if_finite(variation(formula, *direction)) : formula;
}

/// The coefficients of 1, u, u^2, ..., if the expression is a polynomial in u of at most `degree`.
/// Other species count towards that degree, unless they are given.
std::optional<Expressions> polynomial_in_u(const Expression &expression, int degree,
                                           bool species_are_given = false);

/// Whether it is affine in u and in the species, with no switch on them.
bool is_affine(const Expression &expression);

/// The integral of a formula over u: from 0 or, if the formula has a pole there, from 1. Factors in
/// u alone are tabulated to about nine digits, with their jumps and kinks in place. Where such a
/// factor is not finite, it counts as zero. The formula may use no other species.
Expression antiderivative_in_u(const Expression &formula);

struct FactoredTerm {
  Expression of_place;
  /// In t and u; and in the place too, where a term does not factor.
  Expression rest;
};

/// Any formula as a sum of such products. It keeps the terms apart, and sees through conditions.
std::vector<FactoredTerm> factored(const Expression &formula);

/// The expression as a sum of at most `max_terms` products S(x) T(t), if it is one.
std::optional<std::vector<FactoredTerm>> separate(const Expression &expression,
                                                  std::size_t max_terms);

/// For evaluation only, in double precision. Where the formulas choose among many regions, those
/// branches that differ only in their numbers become one, which looks its numbers up.
Expressions with_region_tables(const Expressions &formulas);

/// The comparisons, signs and roundings in the formulas that depend on x, y and z alone.
Expressions conditions_on_place(const Expressions &formulas);

/// Moves the formulas' jumps to the faces of the cells: at a point that a jump parts from its
/// cell's centre, they all take their values at that centre.
Expressions with_jumps_on_faces(const Expressions &formulas);

} // namespace plume
