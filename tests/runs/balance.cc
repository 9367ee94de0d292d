#include <support/discretized.h>

namespace plume::test {
namespace {

double largest_magnitude(const std::string &name) {
  double largest = 0;
  for (const double value : column("history.csv", name))
    largest = std::max(largest, std::abs(value));
  return largest;
}

TEST(Balance, ATotalFluxEntersWithoutFlow) {
  for (const Application application : all_applications)
    for (const char *variant : {"", "Diffusivity=0", "Engine=mesh loop",
                                "Dimension=2 | Cell type=simplex | Neumann=all: 0",
                                "Dimension=2 | Velocity=0; 1 | Periodic=y | Diffusivity=0",
                                "Dimension=3 | Cells=2 | Neumann=all: 0"}) {
      EXPECT_NEAR(
          run(application, stored_case("wrong/total_flux_without_flow") << variant).at("mass"), 1,
          1e-12)
          << int(application) << variant;
      EXPECT_NEAR(column("history.csv", "flux_left").back(), -1, 1e-12);
    }
}

TEST(Balance, ACorrectionLeavesZeroAlone) {
  const double explicit_mass = run(rk3, stored_case("wrong/fisher_front")).at("mass");
  EXPECT_NEAR(explicit_mass, 10 + 2 * 60 - 1.5 * std::log(60), 3);
  for (const Application application : {imex, interior_penalty, characteristic})
    EXPECT_NEAR(run(application, stored_case("wrong/fisher_front")).at("mass"), explicit_mass, 0.3);
}

TEST(Balance, TheSolversErrorIsNoFlux) {
  for (const Application application : {imex, interior_penalty, characteristic}) {
    // Over longer steps, the iterations carry a larger tail of u to the ends.
    run(application, stored_case("wrong/solver_error_as_flux") << "Time/Tolerance=1e-4");
    EXPECT_LT(largest_magnitude("flux_left") + largest_magnitude("flux_right"), 1e-20);
    // On equal cells the iteration happens to conserve mass.
    run(application, stored_case("wrong/solver_error_as_flux")
                         << "Perturbation=0.3 | Step=0.05/256");
    EXPECT_LT(largest_magnitude("flux_left") + largest_magnitude("flux_right"), 1e-20);
    EXPECT_GT(total_correction(), 1e-12);
    EXPECT_LT(total_correction(), 1e-5);
    EXPECT_LT(mass_imbalance(2e-5), 1e-14);
  }
}

/// A shear flow leaves a defect where the hill is, and takes nothing of the hill to the outlet.
TEST(Balance, TheTransfersErrorIsNoFlux) {
  run(characteristic,
      "Velocity=1 + sin(2*pi*y)/3; 0 | Periodic=y | Upper corner=3, 1 | Cells=24, 8 | "
      "Initial value=300 + ((x-1)^2 + (y-0.5)^2 < 0.1) | Dirichlet=all: 300 | End=0.4 | Step=0.2");
  EXPECT_GT(total_correction(), 1e-8);
  EXPECT_NEAR(column("history.csv", "flux_right")[1] + column("history.csv", "flux_left")[1], 0,
              1e-9);
  EXPECT_LT(mass_imbalance(), 1e-11);
}

/// In the steady state u = 1 + 2 x, and the flux V u - D u' follows. One step is enough to reach
/// it.
TEST(Balance, FluxesHaveTheirKnownValues) {
  for (const Application application : all_applications)
    for (const char *right : {"Dirichlet=all: exact", "Neumann=right: exact",
                              "Robin=right: exact | Robin coefficient=3"}) {
      run(application,
          Keys("Dimension=1 | Cells=4 | Velocity=0.5 | Diffusivity=0.1 | Exact solution=1 + 2*x | "
               "Source=manufactured | Dirichlet=all: exact | End=0.01 | Step=1e-4")
              << right);
      const double allowed = application == characteristic ? 1e-3 : 1e-10; // see its manual
      EXPECT_NEAR(column("history.csv", "flux_left").back(), -0.3, allowed);
      EXPECT_NEAR(column("history.csv", "flux_right").back(), 1.3, allowed);
    }
  for (const Application application : {imex, interior_penalty, characteristic}) {
    EXPECT_LT(run(application, "Cells=8 | Diffusivity=1 | Initial value=0 | Exact solution=1 + 2*x "
                               "| Dirichlet=left, right: exact | "
                               "Neumann=all: 0 | End=4e7 | Step=1e7")
                  .at("linf"),
              1e-7);
    EXPECT_NEAR(column("history.csv", "flux_left").back(), 2, 1e-7);
  }
}

TEST(Balance, ALargeCorrectionBringsAWarning) {
  const Keys keys =
      "Cells=16 | Diffusivity=1 | Initial value=x < 0.3 | Neumann=all: 0 | Step=0.01 | End=0.1";
  EXPECT_TRUE(mentions(messages(imex, keys << "Tolerance=0.1"),
                       {"warning", "correction", "Solver/Tolerance"}));
  EXPECT_FALSE(mentions(messages(imex, keys), {"correction"}));
}

TEST(Balance, ASolutionMayDecayBeyondTheRangeOfItsSquare) {
  for (const Application application : {imex, interior_penalty, characteristic})
    EXPECT_LT(
        run(application, stored_case("wrong/washout_underflow") << "Convection=explicit").at("max"),
        1e-100);
  EXPECT_LT(run(interior_penalty, stored_case("wrong/washout_underflow") << "Penalty method=NIPG")
                .at("max"),
            1e-100);
}

} // namespace
} // namespace plume::test
