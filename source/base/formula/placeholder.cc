#include <plume/base/formula/placeholder.h>

#include <plume/base/formula/coefficient.h>

#include <algorithm>

namespace plume {
namespace {

/// Its first argument is the stand-in. The second keeps it from being taken for a constant.
class Unbound : public Coefficient {
public:
  explicit Unbound(const Placeholder &meaning) : placeholder(meaning) {}

  void evaluate(int n, const Arguments &arguments, double *result) const override {
    std::copy_n(arguments[0], n, result);
  }
  Expression slope(int /*argument*/, const Expression & /*self*/) const override { return 0.; }
  bool may_jump() const override { return false; }

  const Placeholder placeholder;
};

template <class Replace>
Expression replaced(const Expression &formula, const Replace &replace) {
  std::map<Expression, Expression> by;
  for (const Expression &part : parts_of({formula}, place_variables))
    if (const auto *unbound = dynamic_cast<const Unbound *>(part.coefficient()))
      by[part] = replace(unbound->placeholder, part.arguments()[0]);
  return substitute(formula, by);
}

} // namespace

Expression Placeholder::operator()(const Expression &stand_in) const {
  return {std::make_shared<Unbound>(*this), {stand_in, Variable::x, 0., 0.}};
}

std::vector<Placeholder> placeholders_in(const Expressions &formulas) {
  std::vector<Placeholder> found;
  for (const Expression &part : parts_of(formulas, place_variables))
    if (const auto *unbound = dynamic_cast<const Unbound *>(part.coefficient()))
      found.push_back(unbound->placeholder);
  return found;
}

Expression bound(const Expression &formula, const Binding &binding) {
  return replaced(formula, [&](const Placeholder &placeholder, const Expression &) {
    return binding(placeholder);
  });
}

Expression with_stand_ins(const Expression &formula) {
  return replaced(formula,
                  [](const Placeholder &, const Expression &stand_in) { return stand_in; });
}

} // namespace plume
