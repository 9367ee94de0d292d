#include <support/support.h>

#include <cmath>

namespace plume::test {
namespace {

/// u = exp(-2 t) sin(x) sin(y).
const Keys fading = "Upper corner=pi | Cells=7 | Degree=4 | Diffusivity=1 | Dirichlet=all: 0 | "
                    "Initial value=sin(x)*sin(y) | Time/Tolerance=1e-6";

double result_at(const std::string &name, double time) {
  const std::vector<double> times = column("results.csv", "time");
  const auto row = std::find(times.begin(), times.end(), time);
  return row == times.end() ? NAN : column("results.csv", name)[row - times.begin()];
}

TEST(Results, EachKindHasItsValue) {
  const double size = std::exp(-2.);
  const std::vector<std::tuple<const char *, const char *, double>> kinds{
      {"a", "integral(u)", 4 * size},
      {"b", "mean(u^2, west)", size * size * (0.25 - 7 * std::sin(6 * M_PI / 7) / (24 * M_PI))},
      {"c", "maximum(u*exp(x/2 - pi/4))", size * std::exp(std::atan(0.5) / 2) / std::sqrt(1.25)},
      {"d", "minimum(grad_y(u), top)", -size},
      {"e", "value(u, 1, 2) / a", std::sin(1.) * std::sin(2.) / 4},
      {"f", "flux(right)", 2 * size},
      {"g", "-integral(grad_x(u)*nx, left)", 2 * size},
      {"lost", "total(flux(all)) + a", 4},
      {"dose", "total(a)", 2 * (1 - size)},
      {"half", "when(a < 2)", std::log(2.) / 2},
      {"spread", "mean((u - mean(u))^2)", size * size * (0.25 - 16 / std::pow(M_PI, 4))}};
  std::string text = "Named regions=west: x < 3*pi/7 | Results=";
  for (const auto &[name, formula, value] : kinds)
    text += std::string(name) + ": " + formula + "; ";
  for (const Application application : {imex, characteristic})
    for (const char *cells : {"Element=Q", "Cell type=simplex"}) {
      const Results found = run(application, fading << cells << text + "never: when(a > 5)");
      for (const auto &[name, formula, value] : kinds)
        EXPECT_NEAR(found.at(name) / value, 1, 1e-3) << formula << ' ' << cells;
      EXPECT_NEAR(found.at("lost"), 4, 1e-7);
      EXPECT_TRUE(std::isnan(found.at("never")));
    }
}

TEST(Results, StepsLandOnTimesAndEndAtAnEvent) {
  for (const char *step : {"Step=auto", "Step=0.013"}) {
    const Results found = run(imex, fading << step
                                           << "Results=peak: maximum(u) | Times=0.2, 0.1, 0.9 | "
                                              "Stop when=peak < 0.25");
    EXPECT_NEAR(result_at("peak", 0.1), std::exp(-0.2), 1e-4);
    EXPECT_NEAR(result_at("peak", 0.2), std::exp(-0.4), 1e-4);
    EXPECT_NEAR(found.at("time"), std::log(2.), 1e-4);
    EXPECT_NEAR(found.at("peak"), 0.25, 1e-7);
    EXPECT_LT(mass_imbalance(), 1e-12);
  }
}

TEST(Results, AValueTakesASideOfAnInterface) {
  const Results found = run(
      imex, stored_case("flow/steel_on_aluminium")
                << "Steady=true | Results=a: value(u, 0.01, steel); b: value(u, 0.01, aluminium)");
  EXPECT_NEAR(found.at("a"), 59.183673, 1e-6);
  EXPECT_NEAR(found.at("b"), 26.530612, 1e-6);
}

TEST(Results, SeeTheFlow) {
  const Results found = run(imex, stored_case("flow/injection")
                                      << "Results=water: flux(right, head); speed: value(q_x, 41); "
                                         "rise: value(head, 41); held: integral(0.3*u)");
  EXPECT_NEAR(found.at("result_water"), 100, 1e-8);
  EXPECT_NEAR(found.at("speed"), 100 / (2 * M_PI * 41), 1e-3);
  EXPECT_NEAR(found.at("rise"), 100 / (2 * M_PI) * std::log(150. / 41), 1e-3);
  EXPECT_NEAR(found.at("held"), 2700, 1e-3);
}

TEST(Results, AFluxIsThatOfItsInstant) {
  run(imex, stored_case("results/voltammetry")
                << "Results=current: flux(left, A) | Cells=64 | "
                   "Times=13.009, 13.109, 13.209, 37.033, 37.133, 37.233");
  for (const auto &[time, peak] : {std::pair(13.109, 0.44629), std::pair(37.133, -0.33351)})
    EXPECT_NEAR(result_at("current", time), peak, 3e-4);
  EXPECT_GT(result_at("current", 13.109),
            std::max(result_at("current", 13.009), result_at("current", 13.209)));
  EXPECT_LT(result_at("current", 37.133),
            std::min(result_at("current", 37.033), result_at("current", 37.233)));
}

TEST(Feedback, ASphereInAStirredBath) {
  for (const Application application : all_applications) {
    const Results found =
        run(application, stored_case("results/bath") << (application == rk3 ? "Cells=8" : ""));
    EXPECT_NEAR(result_at("bath", 50), 0.604741, 2e-4) << int(application);
    EXPECT_NEAR(found.at("bath"), 0.548042, 2e-4);
    // The bath falls by 0.00167 in a second there.
    EXPECT_NEAR(found.at("passes"), 52.7029, 2e-4 / 0.00167);
    for (const double sum : column("results.csv", "sum"))
      ASSERT_NEAR(sum, 1, 1e-12);
  }
}

/// A probe with a time constant of a microsecond reads u = exp(-t), and a slow one lags behind.
TEST(Feedback, StiffAndSlowScalars) {
  const Results found =
      run(imex, "Dimension=1 | Cells=2 | Initial value=1 | Source=-u | End=2 | "
                "Scalars=quick: 0; slow: 0 | Scalar rates=quick: 1e6*(mean(u) - quick); "
                "slow: 2*(quick - slow)");
  EXPECT_NEAR(found.at("quick"), std::exp(-2.), 2e-4);
  EXPECT_NEAR(found.at("slow"), 2 * (std::exp(-2.) - std::exp(-4.)), 1e-3);
  EXPECT_LT(found.at("steps"), 1000);
}

/// Half of what leaves a reactor goes round again. One pass leaves exp(-1).
TEST(Feedback, ARecycle) {
  const Keys keys =
      "Dimension=1 | Velocity=1 | Source=-u | Open=left: 0.5 + 0.5*outlet; right: 0 | "
      "Results=outlet: value(u, 1) | Initial value=0 | End=12";
  for (const char *how : {"Steady=true", "Steady=false"})
    EXPECT_NEAR(run(imex, keys << how).at("outlet"), 0.5 / (M_E - 0.5), 1e-6) << how;
}

/// A controller pumps so that the head at a well field's edge stays put.
TEST(Feedback, AScalarDrivesAWell) {
  const Results found = run(
      imex, "Dimension=1 | Upper corner=100 | Conductivity=1e-3 | Head=all: 10 | "
            "Wells=50: -rate | Scalars=rate: 0 | Scalar rates=rate: 1e-9*(value(head, 25) - 9) | "
            "End=1e5");
  // The drawdown there is 12500 times the rate.
  EXPECT_NEAR(found.at("rate") * 12500, 1 - std::exp(-1.25), 2e-4);
}

TEST(Feedback, AThermostatThatChattersIsFollowed) {
  for (const Application application : {imex, interior_penalty})
    for (const char *heater :
         {"", "Results=wall: value(u, 0) | Neumann=left: wall < 60 ? 1e5 : 0"}) {
      const Results found = run(application, stored_case("results/thermostat") << heater);
      EXPECT_NEAR(found.at("probe_0"), 60, 0.01) << heater;
      EXPECT_NEAR(found.at("probe_1"), 55.556, 0.01) << heater;
      EXPECT_NEAR(found.at("flux_right"), 17778, 5) << heater;
    }
}

TEST(Results, BadInputIsRefusedByItsCause) {
  const std::vector<std::pair<const char *, std::vector<std::string>>> cases{
      {"Results=a: integral(v)", {"Output/Results", "unknown name 'v'"}},
      {"Results=a: b + 1; b: mean(u*a)", {"circular", "a needs b needs a"}},
      {"Results=a: mean(u, core)", {"no region or boundary \"core\"", "left"}},
      {"Results=a: flux(left, c)", {"one of the species"}},
      {"Results=a: value(u, 1)", {"each coordinate"}},
      {"Results=a: value(u, 1, 9)", {"outside the mesh"}},
      {"Results=a: mean(u", {"not closed"}},
      {"Results=a: 1; a: 2", {"\"a\" cannot name"}},
      {"Results=a: mean(u); b: maximum(a)", {"maximum(a)", "peak(a)"}},
      {"Results=a: when(t > 1) | Steady=true", {"Steady", "when()"}},
      {"Scalars=s: 1", {"Scalar rates", "s has no rate"}},
      {"Scalar rates=s: 1", {"not among Problem/Scalars"}},
      {"Stop when=hot > 1", {"Stop when", "unknown name 'hot'"}},
      {"Times=7", {"Output/Times", "outside the run"}},
      {"Accuracy=a: 1", {"Accuracy", "not among Output/Results"}},
      {"Results=a: 1 | Sensitivities=k", {"Sensitivities", "not among Problem/Constants"}}};
  for (const auto &[keys, words] : cases)
    EXPECT_TRUE(mentions(refusal(imex, fading << keys), words)) << keys;
}

} // namespace
} // namespace plume::test
