#include <plume/base/formula/calculus.h>

#include <plume/base/formula/coefficient.h>

namespace plume {
namespace {

/// f'(a) for e = f(a).
Expression outer_derivative(const Expression &e) {
  const Expression &a = e.arguments()[0];
  const auto erf_slope = [&] {
    return call(Op::exp, -(a * a)) / call(Op::sqrt, call(Op::atan, 1.));
  };
  switch (e.op()) {
  case Op::negate: return -1.;
  case Op::abs: return call(Op::sign, a);
  case Op::sqrt: return 0.5 / e;
  case Op::exp: return e;
  case Op::log: return 1. / a;
  case Op::sin: return call(Op::cos, a);
  case Op::cos: return -call(Op::sin, a);
  case Op::tan: return 1. + e * e;
  case Op::asin: return 1. / call(Op::sqrt, 1. - a * a);
  case Op::acos: return -1. / call(Op::sqrt, 1. - a * a);
  case Op::atan: return 1. / (1. + a * a);
  case Op::sinh: return call(Op::cosh, a);
  case Op::cosh: return call(Op::sinh, a);
  case Op::tanh: return 1. - e * e;
  case Op::asinh: return 1. / call(Op::sqrt, a * a + 1.);
  case Op::acosh: return 1. / call(Op::sqrt, a * a - 1.);
  case Op::atanh: return 1. / (1. - a * a);
  case Op::erf: return erf_slope();
  case Op::erfc: return -erf_slope();
  default: return 0.;
  }
}

/// The derivative of e, given those of its arguments.
Expression chain_rule(const Expression &e, const Expressions &slopes) {
  if (slopes.size() == 1)
    return outer_derivative(e) * slopes[0];
  if (e.op() == Op::sample) {
    Expression sum;
    for (int i = 0; i < Coefficient::n_arguments; ++i)
      sum = slopes[i].is(0) ? sum : sum + e.coefficient()->slope(i, e) * slopes[i];
    return sum;
  }
  const Expression &a = e.arguments()[0];
  const Expression &b = e.arguments()[1];
  const Expression &da = slopes[0];
  const Expression &db = slopes[1];
  switch (e.op()) {
  case Op::add: return da + db;
  case Op::subtract: return da - db;
  case Op::multiply: return da * b + a * db;
  case Op::divide: return (da - e * db) / b;
  case Op::power: {
    const Expression through_base = b * call(Op::power, a, b - 1.) * da;
    return db.is(0) ? through_base : through_base + e * call(Op::log, a) * db;
  }
  case Op::atan2: return (b * da - a * db) / (a * a + b * b);
  case Op::min: return choose(call(Op::less, b, a), db, da);
  case Op::max: return choose(call(Op::less, a, b), db, da);
  case Op::choose: return choose(a, db, slopes[2]);
  default: return 0.;
  }
}

Expression derivative(const Expression &e, const Expression &variable,
                      std::map<Expression, Expression> &done) {
  if ((e.variables() & variable.variables()) == 0)
    return 0.;
  if (e.op() == Op::variable)
    return e == variable ? 1. : 0.;
  if (const auto known = done.find(e); known != done.end())
    return known->second;
  const auto slope = [&](const Expression &part) { return derivative(part, variable, done); };
  return done[e] = chain_rule(e, ranges::mapped(e.arguments(), slope));
}

Expression variation(const Expression &e, int direction, std::map<Expression, Expression> &done) {
  const bool is_seeded = ranges::binary_search(e.seeds(), direction);
  if (e.op() <= Op::variable || (!is_seeded && (e.is_constant() || !e.has_coefficients())))
    return is_seeded ? 1. : 0.;
  if (const auto known = done.find(e); known != done.end())
    return known->second;
  const auto slope = [&](const Expression &part) { return variation(part, direction, done); };
  const Expressions slopes = ranges::mapped(e.arguments(), slope);
  const bool changes = ranges::any_of(slopes, [](const Expression &one) { return !one.is(0); });
  return done[e] = (changes ? chain_rule(e, slopes) : 0.) +
                   (e.op() == Op::sample ? e.coefficient()->variation(direction, e) : 0.);
}

constexpr int no_polynomial = 1000;

int degree_in_u(const Expression &e, std::map<Expression, int> &done) {
  if (!e.depends_on(Variable::u))
    return 0;
  if (const auto known = done.find(e); known != done.end())
    return known->second;
  std::array<int, 4> of{};
  for (std::size_t i = 0; i < e.arguments().size(); ++i)
    of[i] = degree_in_u(e.arguments()[i], done);
  int degree = no_polynomial;
  if (e.op() == Op::variable)
    degree = 1;
  else if (e.op() == Op::multiply)
    degree = std::min(of[0] + of[1], no_polynomial);
  else if (e.op() == Op::negate || e.op() == Op::add || e.op() == Op::subtract ||
           (e.op() == Op::divide && of[1] == 0) || (e.op() == Op::choose && of[0] == 0))
    degree = std::max({of[0], of[1], of[2]});
  const bool is_coefficient = e.op() != Op::variable && of == std::array<int, 4>{};
  return done[e] = is_coefficient ? 0 : degree;
}

} // namespace

Expression derivative(const Expression &expression, const Expression &variable) {
  std::map<Expression, Expression> done;
  return derivative(expression, variable, done);
}

Expression variation(const Expression &formula, int direction) {
  std::map<Expression, Expression> done;
  return variation(formula, direction, done);
}

std::optional<Expressions> polynomial_in_u(const Expression &expression, int degree,
                                           bool species_are_given) {
  std::map<Expression, int> done;
  for (const int j : species_are_given ? species_in({expression}) : std::vector<int>())
    done[Expression::species(j)] = 0;
  if (degree_in_u(expression, done) > degree)
    return {};
  Expressions coefficients;
  Expression rest = expression;
  for (int n = 1; n <= degree + 1; ++n) {
    coefficients.push_back(substitute(rest, Variable::u, 0.));
    rest = derivative(rest, Variable::u) / static_cast<double>(n);
  }
  return coefficients;
}

bool is_affine(const Expression &expression) {
  std::map<Expression, int> done;
  return degree_in_u(expression, done) <= 1;
}

} // namespace plume
