#include <support/support.h>

#include <plume/base/formula/field.h>
#include <plume/base/formula/parser.h>
#include <plume/base/random.h>
#include <plume/fem/problem/numerical_flux.h>

#include <cstdint>

namespace plume::test {
namespace {

double numerical_flux(const std::string &formula, NumericalFlux rule, double inner, double outer) {
  Problem problem;
  problem.flux = Flux({parse_formula(formula, {}, bit(Variable::u))});
  Scheme scheme;
  scheme.flux = rule;
  Formulas<double> formulas(problem.flux.face_formulas());
  Places<double> place(1);
  place.set(0, 0, {}, {}, {1, 0, 0});
  const double speed = 5;
  double result = 0;
  FaceFlux<double>(problem, scheme, 1)
      .interior([&](const double *u) { return formulas.evaluate(place, u); }, &inner, &outer,
                &speed, &result);
  return result;
}

/// Against the definitions, by brute force.
TEST(NumericalFluxes, MatchTheirDefinitions) {
  const std::map<std::string, std::function<double(double)>> fluxes{
      {"-2*u", [](double u) { return -2 * u; }},
      {"u^2/2 - u/3", [](double u) { return u * u / 2 - u / 3; }},
      {"sin(2*u)", [](double u) { return std::sin(2 * u); }}};
  for (const auto &[formula, f] : fluxes)
    for (std::uint64_t i = 0; i < 20; ++i) {
      const double a = 2 * random_number(1, i);
      const double b = 2 * random_number(2, i);
      constexpr int n = 20000;
      double extreme = f(a);
      double variation = 0;
      for (int j = 1; j <= n; ++j) {
        const double value = f(a + (b - a) * j / n);
        extreme = a < b ? std::min(extreme, value) : std::max(extreme, value);
        variation += std::abs(value - f(a + (b - a) * (j - 1) / n));
      }
      EXPECT_NEAR(numerical_flux(formula, NumericalFlux::godunov, a, b), extreme, 1e-7) << formula;
      EXPECT_NEAR(numerical_flux(formula, NumericalFlux::engquist_osher, a, b),
                  (f(a) + f(b) - std::copysign(variation, b - a)) / 2, 1e-7)
          << formula;
      EXPECT_NEAR(numerical_flux(formula, NumericalFlux::lax_friedrichs, a, b),
                  (f(a) + f(b) - 5 * (b - a)) / 2, 1e-13)
          << formula;
      EXPECT_NEAR(numerical_flux(formula, NumericalFlux::local_lax_friedrichs, a, a), f(a), 1e-14)
          << formula;
    }
  EXPECT_DOUBLE_EQ(numerical_flux("u^2/2", NumericalFlux::local_lax_friedrichs, 1, -2),
                   (0.5 + 2 + 2 * 3) / 2);
}

} // namespace
} // namespace plume::test
