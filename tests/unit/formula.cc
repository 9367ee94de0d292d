#include <support/support.h>

#include <plume/base/formula/calculus.h>
#include <plume/base/formula/coefficient.h>
#include <plume/base/formula/field.h>
#include <plume/base/formula/parser.h>
#include <plume/base/random.h>

#include <deal.II/base/function_parser.h>

#include <cstdint>

namespace plume::test {
namespace {

Expression parsed(const std::string &text) {
  return parse_formula(text, {}, bit(Variable::x) | bit(Variable::y) | bit(Variable::t));
}

template <class T = double>
Scalar<T> evaluate(const Expression &expression, double x, double y = 0, double t = 0) {
  Places<T> places(1);
  for (int lane = 0; lane < lanes_of<T>; ++lane)
    places.set(0, lane, {x, y, 0.});
  Formulas<T> formulas({expression});
  formulas.set_time(t);
  return get_lane(formulas.evaluate(places)[0][0], lanes_of<T> - 1);
}

std::string error_of(const std::string &text) {
  try {
    parsed(text);
  } catch (const FormulaError &error) {
    return error.what();
  }
  return "accepted";
}

/// Formulas that are finite everywhere; `smooth` ones have no branches.
class RandomFormulas {
public:
  RandomFormulas(std::uint64_t number, bool only_smooth) : seed(number), smooth(only_smooth) {}

  std::string make(int depth) {
    if (depth == 0)
      return pick({"x", "y", "t", "0.5", "2", "1.25e-1", "pi"});
    std::vector<std::string> forms{"#+#",           "#-#",
                                   "#*#",           "(#)*(#)",
                                   "(#)/(2+(#)^2)", "(-(#)^2)",
                                   "sin(#)",        "cos(#)",
                                   "atan(#)",       "tanh(#)",
                                   "exp(sin(#))",   "log(1+(#)^2)",
                                   "sqrt(1+(#)^2)", "(2+cos(#))^(sin(#))",
                                   "erfc(#)",       "asinh(#)",
                                   "sinh(cos(#))",  "tan(sin(#))",
                                   "asin(sin(#)/2)"};
    if (!smooth)
      forms.insert(forms.end(), {"min(#,#)", "max(#,#)", "abs(#)", "if(#>0.3,#,#)", "(#<0.7?#:#)",
                                 "((#>0.3)&(#<0.9))", "((#>0.3)|(#>0.9))"});
    std::string text;
    for (const char c : pick(forms))
      text += c == '#' ? make(depth - 1) : std::string(1, c);
    return text;
  }

private:
  std::string pick(const std::vector<std::string> &options) {
    return options[scrambled(scrambled(seed) + ++count) % options.size()];
  }

  std::uint64_t seed;
  std::uint64_t count = 0;
  bool smooth;
};

TEST(Formula, AgreesWithFunctionParser) {
  for (std::uint64_t seed = 0; seed < 300; ++seed) {
    const std::string text = RandomFormulas(seed, false).make(3);
    dealii::FunctionParser<2> reference;
    reference.initialize("x,y,t", text, {{"pi", M_PI}}, true);
    const double x = random_number(seed, 0);
    const double y = random_number(seed, 1);
    reference.set_time(0.37);
    const double expected = reference.value({x, y});
    const double tolerance = 1e-12 * (1 + std::abs(expected));
    EXPECT_NEAR(evaluate(parsed(text), x, y, 0.37), expected, tolerance) << text;
    EXPECT_NEAR(evaluate<Simd>(parsed(text), x, y, 0.37), expected, tolerance) << text;
    EXPECT_NEAR(evaluate<QuadSimd>(parsed(text), x, y, 0.37).hi, expected, tolerance) << text;
  }
}

TEST(Formula, DerivativesMatchDifferencesInQuadPrecision) {
  for (std::uint64_t seed = 0; seed < 300; ++seed) {
    const std::string text = RandomFormulas(seed, true).make(3);
    const Expression f = parsed(text);
    const double x = std::round(1000 * random_number(seed, 0)) / 1024;
    const double h = 0x1p-35;
    const Quad difference =
        (evaluate<Quad>(f, x + h, 0.3, 0.7) - evaluate<Quad>(f, x - h, 0.3, 0.7)) / (2 * h);
    EXPECT_NEAR((evaluate<Quad>(derivative(f, 0), x, 0.3, 0.7) - difference).hi, 0,
                1e-17 * (1 + std::abs(difference.hi)))
        << text;
  }
}

TEST(Formula, PacksAgreeWithQuadPrecision) {
  for (const char *text : {"sin(x)", "cos(x)", "exp(-x*x)", "log(abs(x))", "tanh(x)", "atan(x)",
                           "erf(x)", "abs(x)^1.5625", "abs(x)^(-0.375)"})
    for (int i = 0; i < 200; ++i) {
      const double x = std::ldexp(random_number(5, i), i % 8 - 2);
      const double exact = evaluate<Quad>(parsed(text), x).hi;
      // The argument of the exponential is itself rounded.
      EXPECT_NEAR(evaluate<Simd>(parsed(text), x), exact,
                  1e-300 +
                      (text[0] == 'e' && text[1] == 'x' ? 1 + x * x : 1) * 1e-15 * std::abs(exact))
          << text << ' ' << x;
    }
  EXPECT_EQ(evaluate<Simd>(parsed("exp(x)"), -1e9), 0);
  EXPECT_EQ(evaluate<Simd>(parsed("exp(x)"), 1e9), HUGE_VAL);
  EXPECT_TRUE(std::isnan(evaluate<Simd>(parsed("exp(log(x))"), -1)));
}

void expect_same(double found, double exact) {
  if (std::isnan(exact))
    EXPECT_TRUE(std::isnan(found));
  else
    EXPECT_DOUBLE_EQ(found, exact);
}

TEST(Formula, PowersOfPacksHaveTheSpecialValues) {
  for (const double x : {-HUGE_VAL, -2., 0., 1e-320, 1., 3., HUGE_VAL, double(NAN)})
    for (const double y : {-HUGE_VAL, -3., -0.25, 0., 0.25, 3., 1e300, double(NAN)})
      expect_same(evaluate<Simd>(parsed("x^y"), x, y), std::pow(x, y));
}

TEST(Formula, APowerServesItsSlopeAlsoWhereItVanishesOrOverflows) {
  for (const double a : {-0.75, 0.25, 2.5, 20.})
    for (const double x : {-2., 0., 1e-200, 0.3, 1., 7., 1e200}) {
      const Expression f = call(Op::power, Variable::x, a);
      Formulas<Simd> both({f, derivative(f, 0)});
      Places<Simd> places(1);
      for (int lane = 0; lane < lanes; ++lane)
        places.set(0, lane, {lane == 0 ? x : 2., 0., 0.});
      const Simd slopes = *both.evaluate(places)[1];
      expect_same(slopes[0], a * std::pow(x, a - 1));
      expect_same(slopes[1], a * std::pow(2., a - 1));
    }
}

/// x times a factor that changes in place.
struct Stretch : Coefficient {
  void evaluate(int n, const Arguments &arguments, double *result) const override {
    at_points(n, arguments)(result);
  }
  std::function<void(double *)> at_points(int n, const Arguments &points) const override {
    return [this, x = std::vector(points[0], points[0] + n)](double *result) {
      for (const double one : x)
        *result++ = static_cast<double>(factor) * one;
    };
  }
  const long *revision() const override { return &factor; }

  long factor = 0;
};

TEST(Formula, AFieldFollowsACoefficientThatChangesInPlace) {
  const auto stretch = std::make_shared<Stretch>();
  const Expression q(stretch, {Variable::x, 0., 0., 0.});
  const Expression size = call(Op::sqrt, q * q + (q + 1.) * (q + 1.));
  Field<Simd> field({size, size * Variable::u + Variable::t}, 3, 2,
                    [](int block, Places<Simd> &places) {
                      for (int k = 0; k < 2 * lanes; ++k)
                        places.set(k / lanes, k % lanes, {10. * block + k, 0., 0.});
                    });
  const std::vector<Simd> u(2, splat<Simd>(3));
  for (const auto &[factor, time] : {std::pair(1, 0.), {1, 5.}, {2, 5.}}) {
    stretch->factor = factor;
    field.set_time(time);
    for (int block = 0; block < 3; ++block) {
      const double flux = factor * (10. * block + lanes);
      const double exact = std::hypot(flux, flux + 1);
      EXPECT_DOUBLE_EQ(field.evaluate(block, u.data())[0][1][0], exact);
      EXPECT_DOUBLE_EQ(field.evaluate_point(block, 1, u[0], nullptr)[1][0][0], 3 * exact + time);
    }
  }
}

TEST(Formula, SeparatesTimeFromPlace) {
  for (const char *text : {"exp(-t)*sin(x+y-2*t)", "(1+t)^2*(x-t)/(2+y)", "cos(x*y+t)-t"}) {
    const auto terms = separate(parsed(text), 6);
    ASSERT_TRUE(terms) << text;
    double sum = 0;
    for (const FactoredTerm &term : *terms)
      sum += value_at(term.rest, 0.7) * evaluate(term.of_place, 0.2, 0.4);
    EXPECT_NEAR(sum, evaluate(parsed(text), 0.2, 0.4, 0.7), 1e-15) << text;
  }
  EXPECT_FALSE(separate(parsed("sin(x*t)"), 6));
}

TEST(Formula, MangledTextParsesOrGivesAPosition) {
  const std::string noise = "()+-*/^,?:<>=&|!.e0x \xff";
  for (std::uint64_t seed = 0; seed < 5000; ++seed) {
    std::string text = RandomFormulas(seed, false).make(2);
    text.replace(scrambled(seed) % text.size(), seed % 3, seed % 2,
                 noise[scrambled(~seed) % noise.size()]);
    try {
      evaluate(derivative(parsed(text), 0), 0.1);
    } catch (const FormulaError &error) {
      EXPECT_GE(error.position(), 1U) << text;
      EXPECT_LE(error.position(), text.size() + 1) << text;
    }
  }
}

TEST(Formula, AcceptsOtherSpellings) {
  for (const auto &[text, value] : std::map<std::string, double>{{"2**3", 8},
                                                                 {"1d-3", 1e-3},
                                                                 {"Pi", M_PI},
                                                                 {"-2^2", -4},
                                                                 {"2^3^2", 512},
                                                                 {"2^-1", 0.5},
                                                                 {"erf(1)", std::erf(1)}})
    EXPECT_DOUBLE_EQ(parsed(text).value().hi, value) << text;
  EXPECT_NEAR((parsed("1/3").value() * 3. - 1.).hi, 0, 1e-31);
  EXPECT_NEAR((parsed("0.1").value() * 10. - 1.).hi, 0, 1e-31);
}

TEST(Formula, ErrorsGiveThePositionAndTheRightSpelling) {
  EXPECT_TRUE(mentions(error_of("0,5"), {"decimal point", "position 2"}));
  EXPECT_TRUE(mentions(error_of("0 < x < 1"), {"&&", "position 7"}));
  EXPECT_TRUE(mentions(error_of("x = 3"), {"==", "position 3"}));
  EXPECT_TRUE(mentions(error_of("2x"), {"2*x", "position 2"}));
  EXPECT_TRUE(mentions(error_of("x + z"), {"z", "position 5"}));
  EXPECT_TRUE(mentions(error_of("sine(x)"), {"sine"}));
  EXPECT_TRUE(mentions(error_of(std::string(201, '(') + "x" + std::string(201, ')')), {"200"}));
}

TEST(Formula, BranchNotTakenCannotPoison) {
  const Expression f = parsed("if(x>0, sqrt(x), 0)");
  for (const Expression &e : {f, derivative(f, 0), derivative(derivative(f, 0), 0)}) {
    EXPECT_EQ(evaluate<Simd>(e, -1), 0);
    EXPECT_EQ(evaluate<QuadSimd>(e, -1).hi, 0);
  }
  EXPECT_TRUE(std::isnan(evaluate<Simd>(parsed("max(0, sqrt(x))"), -1)));
}

} // namespace
} // namespace plume::test
