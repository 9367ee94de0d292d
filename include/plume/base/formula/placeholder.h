#pragma once

#include <plume/base/formula/expression.h>

#include <functional>

namespace plume {

/// The flow and the species are solved in turn, and each sees the other as data. Until that data
/// exists, a formula holds a placeholder for it.
struct Placeholder {
  enum class Kind { head, head_gradient, flux, species };

  /// As a part of a formula. Until it is bound, it has the value of `stand_in`.
  Expression operator()(const Expression &stand_in) const;

  Kind kind;
  /// The direction, or the species.
  int index = 0;
};

std::vector<Placeholder> placeholders_in(const Expressions &formulas);

using Binding = std::function<Expression(const Placeholder &)>;
Expression bound(const Expression &formula, const Binding &binding);
Expression with_stand_ins(const Expression &formula);

} // namespace plume
