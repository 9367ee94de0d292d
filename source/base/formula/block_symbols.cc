#include <plume/base/formula/block_symbols.h>

namespace plume {
namespace {

/// Its first argument is the stand-in. The second keeps it from being taken for a constant.
class Named : public Coefficient {
public:
  explicit Named(const FieldSymbol &meaning) : symbol(meaning) {}

  void evaluate(int n, const Arguments &arguments, double *result) const override {
    std::copy_n(arguments[0], n, result);
  }
  Expression slope(int /*argument*/, const Expression & /*self*/) const override { return 0.; }
  bool may_jump() const override { return false; }

  const FieldSymbol symbol;
};

template <class Replace>
Expression replaced(const Expression &formula, const Replace &replace) {
  std::map<Expression, Expression> by;
  for (const Expression &part : parts_of({formula}, place_variables))
    if (const auto *named = dynamic_cast<const Named *>(part.coefficient()))
      by[part] = replace(named->symbol, part.arguments()[0]);
  return substitute(formula, by);
}

} // namespace

Expression FieldSymbol::operator()(const Expression &stand_in) const {
  return {std::make_shared<Named>(*this), {stand_in, Variable::x, 0., 0.}};
}

std::vector<FieldSymbol> fields_named_by(const Expressions &formulas) {
  std::vector<FieldSymbol> found;
  for (const Expression &part : parts_of(formulas, place_variables))
    if (const auto *named = dynamic_cast<const Named *>(part.coefficient()))
      found.push_back(named->symbol);
  return found;
}

Expression with_fields(const Expression &formula,
                       const std::function<Expression(const FieldSymbol &)> &function_of) {
  return replaced(
      formula, [&](const FieldSymbol &symbol, const Expression &) { return function_of(symbol); });
}

Expression with_stand_ins(const Expression &formula) {
  return replaced(formula,
                  [](const FieldSymbol &, const Expression &stand_in) { return stand_in; });
}

} // namespace plume
