#pragma once

#include <plume/base/formula/coefficient.h>

namespace plume {

/// A number of the system, as formulas name it: a scalar, a result or an event's time. It counts as
/// depending on t. Each stage gives it its value, and each tangent gives `change` its own.
class NumberSymbol : public Coefficient {
public:
  explicit NumberSymbol(bool is_change = false)
      : change(is_change ? nullptr : std::make_shared<NumberSymbol>(true)) {}
  void evaluate(int n, const Arguments & /*arguments*/, double *result) const override {
    std::fill_n(result, n, value);
  }
  Expression slope(int /*argument*/, const Expression & /*self*/) const override { return 0.; }
  Expression variation(int /*direction*/, const Expression &self) const override {
    return {change, self.arguments()};
  }
  bool may_jump() const override { return false; }

  double value = 0;
  const std::shared_ptr<NumberSymbol> change;
};

inline Expression symbol_of(const std::shared_ptr<NumberSymbol> &number) {
  return {number, {0., 0., 0., Variable::t}};
}

/// A block that a formula reads as a coefficient: the head and its flux in the equation of a
/// species, or a species in that of the head. Each mesh puts its own function there, once.
struct FieldSymbol {
  /// `head_rate` is dh/dt, and `water_gain` the rate at which the stored water grows. `inflow` is
  /// the water that the head books in the account `index`, over the volume of each cell.
  enum class Kind { head, head_gradient, flux, species, head_rate, water_gain, inflow };

  /// As a part of a formula. The checks before a run see `stand_in`.
  Expression operator()(const Expression &stand_in) const;

  Kind kind;
  /// The direction, or the species.
  int index = 0;
};

std::vector<FieldSymbol> fields_named_by(const Expressions &formulas);
Expression with_fields(const Expression &formula,
                       const std::function<Expression(const FieldSymbol &)> &function_of);
Expression with_stand_ins(const Expression &formula);

} // namespace plume
