#include <support/support.h>

#include <algorithm>

namespace plume::test {
namespace {

const Keys square_wave = "Dimension=1 | Cells=40 | Periodic=x | Velocity=1 | "
                         "Initial value=x > 0.25 && x < 0.5";

TEST(KeptBounds, ASquareWaveStaysWithinItsData) {
  for (const Application application : {rk3, imex, interior_penalty}) {
    EXPECT_TRUE(mentions(messages(application, square_wave), {"limiter", "between 0 and 1"}));
    const Results found = run(application, square_wave);
    EXPECT_GT(found.at("min"), -1e-3);
    EXPECT_LT(found.at("max"), 1 + 1e-3);
    EXPECT_NEAR(found.at("mass"), 0.25, 1e-12);
  }
}

TEST(KeptBounds, ThePapersMethodAndAKeyLeaveItAlone) {
  for (const char *key : {"Scheme=paper", "Bounds=none"})
    EXPECT_LT(run(rk3, square_wave << key).at("min"), -0.03);
}

TEST(KeptBounds, ARingingThatHealsAtTheInletIsLeftAlone) {
  const Keys column = "Dimension=1 | Upper corner=3 | Cells=24 | Velocity=1 | Diffusivity=0.02 | "
                      "Initial value=0 | Dirichlet=left: t < 0.4 | Neumann=right: 0 | End=2.5";
  EXPECT_FALSE(mentions(messages(imex, column), {"a limiter that"}));
  // Once the pulse is past, diffusion has taken back out what it had brought in.
  EXPECT_NEAR(run(imex, column << "End=2").at("mass"), 0.4, 1e-3);
}

TEST(KeptBounds, AnIonExchangerElutesItsLoad) {
  const Results found = run(imex, stored_case("physics/ion_exchange_column"));
  EXPECT_NEAR(found.at("eluted"), 10, 0.01);
  EXPECT_NEAR(found.at("mean_time"), 1082, 5);
}

TEST(KeptBounds, NoFluxRunsAheadOfATrappingFront) {
  const Results found = run(imex, stored_case("physics/trap_front_flux"));
  EXPECT_NEAR(found.at("early"), 0, 1);
  EXPECT_NEAR(found.at("J"), 1, 1e-6);
}

TEST(TrappingFront, MeetsTheMovingBoundary) {
  constexpr double steady_flux = 9.886e17;
  constexpr double sites = 6.3382e25;
  EXPECT_NEAR(run(imex, stored_case("physics/deep_traps")).at("tb"), 3200, 20);
  const std::vector<double> times = column("results.csv", "time");
  const std::vector<double> fluxes = column("results.csv", "J");
  for (std::size_t row = 0; times.at(row) < 3140; ++row)
    ASSERT_LT(std::abs(fluxes[row]), 0.01 * steady_flux) << times[row];
  const std::vector<double> least = column("history.csv", "min_c");
  const std::vector<double> most = column("history.csv", "max_c");
  EXPECT_GT(*std::min_element(least.begin(), least.end()), -0.03 * sites);
  EXPECT_LT(*std::max_element(most.begin(), most.end()), 1.03 * sites);
}

} // namespace
} // namespace plume::test
