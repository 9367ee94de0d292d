#include <support/support.h>

/// What default keys leave out to save time must not show in the results.
namespace plume::test {
namespace {

const Keys wave = "Upper corner=2*pi | Velocity=1; 0.5 | Diffusivity=D | Dirichlet=all: exact | "
                  "Exact solution=exp(-2*D*t) * sin(x - t) * sin(y - t/2)";

TEST(Economies, MildDiffusionIsExplicit) {
  for (const Application application : {imex, interior_penalty}) {
    const Keys mild = wave << "Problem/Constants=D=1e-3 | Cells=12";
    const Results chosen = run(application, mild);
    const Results implicit = run(application, mild << "Time/Diffusion=implicit");
    EXPECT_EQ(chosen.at("solves"), 0);
    EXPECT_GT(implicit.at("solves"), 0);
    EXPECT_NEAR(chosen.at("l2") / implicit.at("l2"), 1, 0.05);
    for (const char *other : {"Problem/Constants=D=1", "Step=0.02", "Order=2"})
      EXPECT_GT(run(application, mild << other).at("solves"), 0) << other;
  }
  EXPECT_TRUE(mentions(refusal(rk3, wave << "Problem/Constants=D=1 | Time/Diffusion=implicit"),
                       {"plume-ldg-imex"}));
}

TEST(Economies, DiffusionTurnsImplicitAsItGrows) {
  const Keys keys = "Dimension=1 | Periodic=x | Cells=40 | Velocity=1 | Diffusivity=t^4/10 | "
                    "Exact solution=exp(-4*pi^2*t^5/50) * sin(2*pi*(x - t))";
  EXPECT_TRUE(mentions(messages(imex, keys), {"explicit diffusion", "linear solves"}));
  EXPECT_LT(run(imex, keys).at("linf"), 1e-3);
  EXPECT_LT(mass_imbalance(), 1e-12);
}

TEST(Economies, LooseSolvesLeaveTheErrorAlone) {
  for (const Application application : {imex, interior_penalty})
    for (const char *step : {"Step=0.005", "Step=auto"}) {
      const Keys keys = wave << "Problem/Constants=D=0.1 | Cells=60 | End=0.3" << step;
      const Results loose = run(application, keys);
      const Results tight = run(application, keys << "Solver/Tolerance=1e-12");
      EXPECT_LT(loose.at("iterations"), 0.9 * tight.at("iterations")) << step;
      EXPECT_NEAR(loose.at("l2") / tight.at("l2"), 1, 0.02) << step;
    }
}

} // namespace
} // namespace plume::test
