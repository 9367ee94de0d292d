#include <support/discretized.h>

#include <plume/base/random.h>
#include <plume/fem/space/projection.h>

#include <cstdint>
#include <set>

namespace plume::test {
namespace {

/// Three cells on a ring have the values inner, outer and outer. Any flux is f(outer) between the
/// last two, so the middle cell gains the flux that is sought, less that.
double numerical_flux(const std::string &formula, const std::string &rule, double inner,
                      double outer, double f_of_outer) {
  const Discretized<> made(rk3, Keys("Dimension=1 | Cells=3 | Periodic=x | Degree=1")
                                    << "Lax-Friedrichs speed=5 | Flux=" + formula
                                    << "Numerical flux=" + rule << "Initial value=0");
  Vector<double> u =
      project<double>(made.space, choose(call(Op::less, Variable::x, 1. / 3), inner, outer), 0);
  Vector<double> gain = u;
  made.make(convection_part).apply({}, u, gain);
  return made.space.coefficient(gain, 1, 0) + f_of_outer;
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
      EXPECT_NEAR(numerical_flux(formula, "Godunov", a, b, f(b)), extreme, 1e-7) << formula;
      EXPECT_NEAR(numerical_flux(formula, "Engquist-Osher", a, b, f(b)),
                  (f(a) + f(b) - std::copysign(variation, b - a)) / 2, 1e-7)
          << formula;
      EXPECT_NEAR(numerical_flux(formula, "Lax-Friedrichs", a, b, f(b)),
                  (f(a) + f(b) - 5 * (b - a)) / 2, 1e-13)
          << formula;
      EXPECT_NEAR(numerical_flux(formula, "local Lax-Friedrichs", a, a, f(a)), f(a), 1e-14)
          << formula;
    }
  EXPECT_NEAR(numerical_flux("u^2/2", "local Lax-Friedrichs", 1, -2, 2), (0.5 + 2 + 2 * 3) / 2,
              1e-13);
}

const Keys weighted_wave = "Dimension=1 | Upper corner=2*pi | Periodic=x | Velocity=1 | "
                           "Exact solution=sin(x - t) | Initial projection=L2 | "
                           "Numerical flux=weighted | Convection weight=0.75";

/// The error is that of an independent code.
TEST(NumericalFluxes, AWeightedOneHasTheKnownError) {
  for (const Application application : {rk3, imex, interior_penalty})
    for (const char *how :
         {"Engine=vectorized", "Engine=mesh loop", "Velocity=-1 | Exact solution=sin(x + t)"})
      EXPECT_NEAR(run(application, weighted_wave << "Cells=20 | Step=0.002" << how).at("l2"),
                  2.0298e-4, 2e-6)
          << how;
}

/// The central flux keeps the L2 norm, and any greater weight lowers it.
TEST(NumericalFluxes, AWeightedOneIsStable) {
  for (const double weight : {0.5, 0.6, 3.})
    for (const int degree : {1, 3, 8})
      for (const char *mesh :
           {"Cells=8",
            "Dimension=2 | Upper corner=2*pi, 2*pi | Periodic=x, y | Velocity=1; 0.5 | Cells=3"}) {
        run(rk3, (weighted_wave << mesh << "Initial value=x < 2 | End=10 | Time/Tolerance=0.1")
                     .with("Convection weight", weight)
                     .with("Degree", degree));
        const std::vector<double> norms = column("history.csv", "l2_norm");
        EXPECT_TRUE(std::is_sorted(norms.rbegin(), norms.rend()))
            << weight << ' ' << degree << mesh;
      }
}

/// Burgers' equation turns a jump from -1 to 1 into the fan u = x / t.
TEST(NumericalFluxes, ACentralOneOpensAFan) {
  EXPECT_NEAR(
      run(rk3,
          "Dimension=1 | Lower corner=-1 | Cells=100 | Flux=u^2/2 | Initial value=x < 0 ? -1 : 1 | "
          "Dirichlet=left: -1; right: 1 | End=0.5 | Probes=0.21 | Numerical flux=weighted | "
          "Convection weight=0.5")
          .at("probe_0"),
      0.42, 0.03);
}

TEST(NumericalFluxes, AWeightIsChecked) {
  EXPECT_TRUE(mentions(refusal(rk3, weighted_wave << "Convection weight=0.4"), {"1/2"}));
  EXPECT_TRUE(mentions(refusal(rk3, weighted_wave << "Numerical flux=Godunov"), {"weighted"}));
  EXPECT_TRUE(mentions(refusal(rk3, weighted_wave << "Bounds=-1, 1"), {"monotone"}));
  EXPECT_TRUE(mentions(refusal(characteristic, weighted_wave), {"weighted"}));
}

/// With b = 1, the flux b a^2 / 2 is that of Burgers' equation.
TEST(NumericalFluxes, ServeAFluxThatUsesOtherSpecies) {
  const Keys keys = stored_case("system/numerical_flux_ignored") << "Step=0.001";
  std::set<long> values;
  for (const std::string rule : {"local Lax-Friedrichs", "Godunov", "Engquist-Osher"}) {
    const Keys chosen = keys << "Numerical flux=" + rule << "Shock capturing=off";
    const double coupled = run(rk3, chosen).at("probe_0_a");
    EXPECT_NEAR(coupled, run(rk3, chosen << "Species a/Flux=a^2/2").at("probe_0_a"), 1e-12);
    values.insert(std::lround(coupled * 1e10));
  }
  EXPECT_GT(values.size(), 1);
  EXPECT_TRUE(mentions(refusal(imex, keys << "Numerical flux=Lax-Friedrichs"), {"speed"}));
}

} // namespace
} // namespace plume::test
