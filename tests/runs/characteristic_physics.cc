#include <support/support.h>

namespace plume::test {
namespace {

/// A decay chain in a column. With equal transport, a + b is a tracer and a = exp(-k t) times it.
TEST(Characteristic, TakesADecayChain) {
  for (const double rate : {1., 300.}) {
    const Results result =
        run(characteristic, Keys("Dimension=1 | Species=a, b | Periodic=x | Cells=24 | Velocity=2 "
                                 "| Diffusivity=0.01 | End=1")
                                << "Constants=k=" + std::to_string(rate)
                                << "Species a/Source=-k*a | Species b/Source=k*a | Species a/Exact "
                                   "solution=exp(-k*t)*(2 + exp(-0.04*pi^2*t)*sin(2*pi*(x - 2*t)))"
                                << "Species b/Exact solution=(1 - exp(-k*t))*(2 + "
                                   "exp(-0.04*pi^2*t)*sin(2*pi*(x - 2*t)))");
    EXPECT_LT(result.at("l2_a"), 2e-3) << rate;
    EXPECT_LT(result.at("l2_b"), 2e-3) << rate;
    EXPECT_NEAR(result.at("mass_a") + result.at("mass_b"), 2, 1e-12);
  }
}

TEST(Characteristic, KeepsItsOrderWithSymmetryAndNonlinearDiffusion) {
  for (const char *physics :
       {"Dimension=1 | Symmetry=spherical | Lower corner=1 | Upper corner=2 | Velocity=1/x^2 | "
        "Diffusivity=0.05",
        "Dimension=1 | Symmetry=axial | Velocity=0.3*x | Diffusivity=0.05 | Dirichlet=right: exact",
        "Symmetry=axial | Velocity=0; 1 - x^2/2 | Diffusivity=0.05 | Dirichlet=right, bottom, top: "
        "exact | Study/Cells=4, 8",
        "Dimension=1 | Velocity=1 | Diffusivity=0.02*(1 + u^2)",
        "Dimension=1 | Velocity=1 | Diffusivity=0.05 | Dirichlet=left: exact | Neumann=right: "
        "cos(1 - t)^3 - u^3 - 0.1*sin(1 - t)"})
    for (const int order : {1, 2}) {
      const Keys keys = Keys("Exact solution=cos(x^2 - t) | Source=manufactured | Dirichlet=all: "
                             "exact | End=0.5 | Study/Cells=16, 32 | Step=h/2")
                            .with("Order", order)
                        << physics;
      EXPECT_GT(run(characteristic, keys).at("l2_order"), order - 0.25) << keys.text;
      EXPECT_LT(mass_imbalance(order == 1 ? 1e-2 : 1e-4), 1e-12) << keys.text;
    }
}

} // namespace

} // namespace plume::test
