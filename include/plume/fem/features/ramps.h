#pragma once

#include <plume/base/formula/expression.h>

#include <functional>

namespace plume {

/// Makes formulas of the solution continuous, with finite slopes, so that Newton's method can
/// follow them.

/// A value for u, for each species and for each gradient.
using PointState = std::map<Expression, Expression>;

struct Ramps {
  /// The ends of the range that the solution is likely to cover.
  PointState low;
  PointState high;
  /// A ramp's width, as a share of that range.
  double share;
  /// Else the formula keeps its value at the threshold itself, which may be the initial one.
  bool is_centred = false;
  /// Which comparisons get one. Null stands for all.
  std::function<bool(const Expression &)> is_chosen = nullptr;
};

/// Replaces the jumps in the solution by narrow linear ramps.
Expression with_ramps(const Expression &formula, const Ramps &ramps);

/// Continues each root of a species linearly below 1e-10 of its `high` value, and takes higher
/// fractional powers as zero below zero. If `is_for_any_base`, that holds for roots of anything.
Expression with_finite_roots(const Expression &formula, const PointState &high,
                             bool is_for_any_base);

} // namespace plume
