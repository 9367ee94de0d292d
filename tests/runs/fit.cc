#include <plume/base/communicator.h>
#include <support/support.h>

#include <cmath>

namespace plume::test {
namespace {

const Keys ball = stored_case("results/ball");

TEST(Sensitivities, MeetTheDerivativesOfAClosedForm) {
  // u = a exp(-k t) sin(x), so its mean is a / 2 at log(4 / pi) / k.
  run(imex, "Dimension=1 | Upper corner=pi | Degree=4 | Constants=k=0.7, a=3 | Diffusivity=k | "
            "Initial value=a*sin(x) | Dirichlet=all: 0 | Time/Tolerance=1e-7 | Times=0.5 | "
            "Results=top: value(u, pi/2); half: when(mean(u) < a/2) | Sensitivities=k, a");
  const std::vector<double> times = column("sensitivities.csv", "time");
  const std::vector<double> by_k = column("sensitivities.csv", "d_top_d_k");
  EXPECT_EQ(times, column("results.csv", "time"));
  for (std::size_t r = 0; r < times.size(); ++r)
    EXPECT_NEAR(by_k[r], -3 * times[r] * std::exp(-0.7 * times[r]), 1e-5);
  EXPECT_NEAR(column("sensitivities.csv", "d_top_d_a").back(), std::exp(-0.7), 1e-5);
  EXPECT_NEAR(column("sensitivities.csv", "d_half_d_k").back(), -std::log(4 / M_PI) / 0.49, 1e-5);
}

TEST(Sensitivities, PassThroughInterfacesFlowsAndSwitches) {
  run(imex, stored_case("flow/steel_on_aluminium")
                << "Steady=true | Results=loss: flux(right) | Sensitivities=R");
  EXPECT_NEAR(column("sensitivities.csv", "d_loss_d_R").back() * std::pow(12.25e-4, 2), -80, 8e-4);
  // The mass is the rate times the time for which the well runs.
  run(imex, stored_case("flow/injection")
                << "Cells=20 | Constants=q=100, off=20 | Wells=0: t < off ? q : 0 | "
                   "Results=held: integral(0.3*u) | Sensitivities=q, off");
  EXPECT_NEAR(column("sensitivities.csv", "d_held_d_q").back(), 20, 2e-4);
  EXPECT_NEAR(column("sensitivities.csv", "d_held_d_off").back(), 100, 1e-3);
}

TEST(Fit, AQuenchedBall) {
  for (const char *start :
       {"", "Constants=k=60, a=3000, c=3.7e6", "Constants=k=270, a=115, c=3.7e6",
        "Fit/Constants=k: 1 to 100; a: 500 to 1e4"}) {
    run(imex, ball << start);
    const std::vector<double> values = column("fit.csv", "value");
    const std::vector<double> errors = column("fit.csv", "standard_error");
    EXPECT_NEAR(values[0], 27.0022, 0.02516) << start;
    EXPECT_NEAR(values[1], 1150.10, 0.5067) << start;
    EXPECT_NEAR(errors[0] / 0.2516, 1, 0.02);
    EXPECT_NEAR(errors[1] / 5.067, 1, 0.02);
    EXPECT_NEAR(column("correlations.csv", "a")[0], -0.791, 0.002);
  }
}

TEST(Fit, TellsWhatTheDataCannot) {
  const bool speaks = Communicator(MPI_COMM_WORLD).is_root();
  EXPECT_EQ(speaks, bool(mentions(messages(imex, ball << "Fit/Constants=k; a; c"),
                                  {"singular", "k and a and c"})));
  EXPECT_TRUE(std::isinf(column("fit.csv", "standard_error")[2]));
  EXPECT_EQ(speaks, bool(mentions(messages(imex, ball << "Fit/Constants=k: 1 to 20; a"),
                                  {"k has ended at its bound"})));
  EXPECT_NEAR(column("fit.csv", "value")[0], 20, 1e-2);
}

TEST(Fit, OneValueTellsOneConstant) {
  run(imex, stored_case("flow/steel_on_aluminium")
                << "Steady=true | Results=loss: flux(right) | Fit/Constants=R | "
                   "Observations=loss: 2e4");
  EXPECT_NEAR(column("fit.csv", "value")[0] / (80 / 2e4 - 7.25e-4), 1, 1e-4);
}

TEST(Fit, TheTracerColumnFindsItsOwnConstants) {
  run(imex, "<examples/tracer_column.prm");
  const std::vector<double> values = column("fit.csv", "value");
  const std::vector<double> errors = column("fit.csv", "standard_error");
  EXPECT_NEAR(values[0], 0.36, 3 * errors[0]);
  EXPECT_NEAR(values[1], 0.004, 3 * errors[1]);
  EXPECT_LT(errors[1], 2e-4);
}

TEST(Fit, BadInputIsRefusedByItsCause) {
  const std::vector<std::pair<const char *, std::vector<std::string>>> cases{
      {"End=100", {"Fit/Observations", "t = 120", "outside the run"}},
      {"Fit/Constants=kk", {"\"kk\" is not among Problem/Constants"}},
      {"Fit/Constants=k: 20 to 30", {"k starts at 10", "bounds"}},
      {"Fit/Constants=k: 20", {"low to high"}},
      {"Fit/Constants=", {"name the constants"}},
      {"Observations=core: 1", {"\"core\" is not among Output/Results"}},
      {"Observations=centre: none.csv", {"none.csv"}},
      {"Observations=centre: 40", {"1 values cannot tell 2"}},
      {"Study/Cells=4, 8", {"one run"}}};
  for (const auto &[keys, words] : cases)
    EXPECT_TRUE(mentions(refusal(imex, ball << keys), words)) << keys;
}

} // namespace
} // namespace plume::test
