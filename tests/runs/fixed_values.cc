#include <support/support.h>

#include <fmt/format.h>

namespace plume::test {
namespace {

const Keys wall = "Dimension=1 | Cells=10 | Named regions=pool: x < 0.2; wall: x > 0.2 | "
                  "Diffusivity=2 | Fixed values=pool: 100 | Dirichlet=right: 20 | Initial value=20";

TEST(FixedValues, SupplyWhatAWallConducts) {
  for (const Application application : {imex, interior_penalty})
    for (const char *how :
         {"Steady=true", "Steady=true | Engine=mesh loop", "Capacity=0", "End=10",
          "Steady=true | Preconditioner=direct", "Steady=true | Preconditioner=ILU",
          "Steady=true | Dimension=2 | Cell type=simplex",
          "Steady=true | Dimension=2 | Refine where=x < 0.2 && y < 0.5 | Local refinements=1"})
      for (const double r : {0., 0.6}) {
        const Keys keys = wall << how << "Neumann=all: 0"
                               << fmt::format("Resistance=wall/pool: {}", r);
        const Results result = run(application, keys);
        EXPECT_NEAR(result.at("fixed_pool"), -80 / (0.4 + r), 1e-3) << keys.text;
        EXPECT_NEAR(result.at("flux_right"), 80 / (0.4 + r), 1e-3) << keys.text;
      }
}

/// The edge of a half space is raised at the rate 1. Then 2 (D t / pi)^(1/2) enters it, and the
/// pool itself takes its volume times its capacity.
TEST(FixedValues, FollowAFormulaInTime) {
  const Keys keys = wall << "Cells=20 | Diffusivity=0.01 | Fixed values=pool: 20 + t | Probes=0.1";
  for (const Application application : all_applications) {
    const Results result = run(application, keys);
    EXPECT_NEAR(result.at("probe_0"), 21, 1e-10);
    EXPECT_NEAR(result.at("fixed_pool"), -0.2 - 2 * std::sqrt(0.01 / M_PI), 1e-3);
    EXPECT_LT(mass_imbalance(), 1e-12);
  }
}

/// Behind a source zone, u decays as exp(-k x / V).
TEST(FixedValues, FeedAFlow) {
  const Keys keys = "Dimension=1 | Cells=20 | Named regions=spill: x > 0.2 && x < 0.4 | "
                    "Fixed values=spill: 3 | Source=-u | Initial value=0 | Dirichlet=all: 0 | "
                    "Probes=0.1; 0.9 | End=3";
  for (const char *how : {"Velocity=2", "Velocity=2 | Steady=true",
                          "Conductivity=2 | Head=left: 1; right: 0 | Dirichlet="}) {
    const Results result = run(imex, keys << how);
    EXPECT_NEAR(result.at("probe_0"), 0, 1e-9) << how;
    EXPECT_NEAR(result.at("probe_1"), 3 * std::exp(-0.25), 1e-4) << how;
    EXPECT_NEAR(result.at("fixed_spill"), -6, 1e-4) << how;
  }
}

/// With D = u, the steady u^2 is linear. A storage changes only the mass.
TEST(FixedValues, WetADryBody) {
  const Keys keys = wall << "Diffusivity=u | Fixed values=pool: 2*(t > 0.1) | Initial value=0 | "
                            "Dirichlet=right: t > 1 | End=20 | Probes=0.1";
  for (const char *storage : {"Capacity=3", "Storage=u + u^3"}) {
    const Results result = run(imex, keys << storage);
    EXPECT_NEAR(result.at("fixed_pool"), -(4 - 1) / 2. / 0.8, 1e-3) << storage;
    EXPECT_NEAR(result.at("probe_0"), 2, 1e-8) << storage;
    EXPECT_LT(mass_imbalance(), 1e-11) << storage;
  }
}

TEST(FixedValues, TheirEdgesKeepTheirLaws) {
  const Keys keys = wall << "Steady=true | Probes=0.9";
  EXPECT_NEAR(run(imex, keys << "Fixed values=pool: 100; wall: 0 | Resistance=pool/wall: 0.5")
                  .at("fixed_wall"),
              200, 1e-9);
  EXPECT_NEAR(run(imex, keys << "Velocity=1 | Diffusivity=1e-4 | Partition=pool/wall: 2 | "
                                "Dirichlet= | Neumann=right: 0")
                  .at("probe_0"),
              200, 0.2);
}

/// b is made from a, also where a is held. A source on the edge of the pool goes into it.
TEST(FixedValues, AreKeysOfASpecies) {
  const Results result =
      run(imex, wall << "Fixed values= | Species=a, b | Species a/Fixed values=pool: 100 | "
                        "Species a/Interface source=pool/wall: 7 | Species b/Source=a | "
                        "Neumann=left: 0 | Steady=true");
  EXPECT_NEAR(result.at("fixed_pool_a"), -200 + 7, 1e-7);
  EXPECT_NEAR(result.at("flux_right_b"), 100 * 0.2 + 60 * 0.8, 1e-7);
  EXPECT_EQ(result.count("fixed_pool_b"), 0);
}

TEST(FixedValues, BadInputIsRefusedByItsCause) {
  for (const auto &[keys, cause] :
       {std::pair("Fixed values=pond: 1", "no region \"pond\""),
        std::pair("Fixed values=pool: 1; pool: 2", "already"),
        std::pair("Fixed values=pool: u", "u"), std::pair("Regions=wall", "Regions"),
        std::pair("Precision=quad", "quad")})
    EXPECT_TRUE(mentions(refusal(rk3, wall << keys), {"Fixed values", cause}));
  EXPECT_TRUE(mentions(refusal(rk3, wall << "Bounds=0, 50"), {"Bounds", "fixed value"}));
}

} // namespace
} // namespace plume::test
