#include <support/support.h>

#include <fmt/format.h>

namespace plume::test {
namespace {

/// Two slabs with u = 0 at their far ends. Their resistances are 0.2 and 1.2.
const Keys slabs = "Dimension=1 | Cells=5 | Named regions=chip: x < 0.4; sink: x > 0.4 | "
                   "Region diffusivity=chip: 2; sink: 0.5 | Dirichlet=left, right: 0 | "
                   "Initial value=0";

/// Each half of the source divides between the two ways out, inversely to their resistances.
TEST(InterfaceSources, DivideByTheResistances) {
  for (const Application application : {imex, interior_penalty})
    for (const char *mesh :
         {"Degree=1", "Engine=mesh loop", "Dimension=2 | Cell type=simplex | Neumann=all: 0",
          "Dimension=2 | Refine where=x < 0.4 && y < 0.5 | Local refinements=1 | Neumann=all: 0"})
      for (const double r : {0., 0.7, 1e9}) {
        const Keys keys = slabs << mesh << "Steady=true | Interfaces/Source=sink/chip: 3"
                                << (r > 0 ? fmt::format("Resistance=chip/sink: {}", r) : "End=1");
        const Results result = run(application, keys);
        EXPECT_NEAR(result.at("flux_left"), 1.5 * (2 * 1.2 + r) / (1.4 + r), 1e-8) << keys.text;
        EXPECT_NEAR(result.at("source"), 3, 1e-8) << keys.text;
      }
}

/// A plane source q in an infinite body raises u there by q (t / (pi D))^(1/2).
TEST(InterfaceSources, HeatAPlaneInTime) {
  for (const Application application : all_applications) {
    const Results result =
        run(application, "Dimension=1 | X nodes=-1, 0:16, 1:16 | Diffusivity=1 | End=0.02 | "
                         "Named regions=one: x < 0; two: x > 0 | Interfaces/Source=one/two: 5 | "
                         "Neumann=all: 0 | Initial value=0 | Probes=0");
    EXPECT_NEAR(result.at("probe_0"), 5 * std::sqrt(0.02 / M_PI), 1e-3);
    EXPECT_LT(mass_imbalance(), 1e-14);
  }
}

TEST(InterfaceSources, AShortPulseIsNotMissed) {
  for (const char *diffusion : {"Region diffusivity=", "Degree=2"})
    EXPECT_NEAR(run(imex, slabs << diffusion << "Dirichlet= | Neumann=all: 0 | End=100"
                                << "Interfaces/Source=chip/sink: 3*(t > 41 && t < 41.01)")
                    .at("mass"),
                0.03, 1e-8);
}

TEST(InterfaceSources, OnAnInnerSurface) {
  const Keys keys = "@interior_group | Named boundaries=west: x < 1e-9; east: x > 1 - 1e-9 | "
                    "Diffusivity=2 | Dirichlet=west: 0 | Neumann=all: 0 | Steady=true | "
                    "Interfaces/Source=mid: 3 | Probes=0.9, 0.3";
  EXPECT_NEAR(run(imex, keys).at("probe_0"), 3 * 0.25, 1e-8);
  EXPECT_NEAR(run(imex, keys << "Resistance=mid: 4").at("probe_0"), 3 * 0.25 + 1.5 * 4, 1e-8);
}

/// On a catalyst, a turns into b at the rate 5 a. Both live in the gas alone.
TEST(InterfaceSources, AreKeysOfASpecies) {
  const Keys keys = "Dimension=1 | Cells=4 | Named regions=gas: x < 0.5; wall: x > 0.5 | "
                    "Species=a, b | Regions=gas | Diffusivity=1 | Steady=true | "
                    "Species a/Dirichlet=left: 1 | Species b/Dirichlet=left: 0 | "
                    "Species a/Source=gas/wall: -5*a | Species b/Source=2";
  for (const char *name : {"Source", "Interface source"}) {
    const Results result = run(imex, keys << fmt::format("Species b/{}=gas/wall: 5*a", name));
    EXPECT_NEAR(result.at("flux_left_a"), -1 / (0.5 + 0.2), 1e-8);
    EXPECT_NEAR(result.at("flux_left_b"), 1 / (0.5 + 0.2) + 2 * 0.5, 1e-8);
  }
}

/// a falls from 2 to a1 over a resistance of 1/2, and (2 - a1) / (1/2) = 2 a1^2. Half of that makes
/// b.
TEST(InterfaceSources, AProductStartsFromNothing) {
  const Keys keys =
      Keys("Dimension=1 | Cells=4 | Named regions=wall: x < 0.5; gas: x > 0.5 | Species=a, b "
           "| Diffusivity=1 | "
           "Steady=true | Initial value=0 | Neumann=left: 0 | Species a/Dirichlet=right: 2 | "
           "Species b/Dirichlet=right: 0 | "
           "Species a/Source=gas/wall: -2*a^2 | Species b/Source=gas/wall: a^2 | Probes=0.2");
  for (const char *how : {"Steady=true", "Steady=false | End=20 | Step=0.1"}) {
    const Results result = run(imex, keys << how);
    EXPECT_NEAR(result.at("probe_0_a"), 1, 1e-9);
    EXPECT_NEAR(result.at("probe_0_b"), 0.5, 1e-9);
  }
}

/// Behind a barrier that takes k u, a flow V keeps V / (V + k) of what it brings. Its layer in
/// front of the barrier is far thinner than a cell. With a resistance R, half of the sink acts
/// behind that.
TEST(InterfaceSources, AReactiveBarrierInAFlow) {
  const Keys keys =
      "Dimension=1 | Cells=10 | Named regions=near: x < 0.5; far: x > 0.5 | Velocity=2 | "
      "Diffusivity=1e-4 | Dirichlet=left: 1 | Neumann=right: 0 | Steady=true | Probes=0.9";
  for (const Application application : {imex, interior_penalty}) {
    for (const char *source : {"near/far: -40*u", "far/near: -40*u"}) {
      const Results result = run(application, keys << std::string("Interfaces/Source=") + source);
      EXPECT_NEAR(result.at("probe_0"), 2. / 42, 1e-4) << source;
      EXPECT_LT(result.at("max"), 1.05) << source;
    }
    // With J = (u1 - u2) / R, the balances are 2 (1 - u1) = J + 2 u1 and 2 (1 - u2) = 4 u1.
    EXPECT_NEAR(
        run(application, keys << "Interfaces/Source=near/far: -4*u | Resistance=near/far: 1")
            .at("probe_0"),
        1. / 7, 1e-3);
    const Results pair = run(
        application,
        keys << "Species=a, b | Species a/Source=near/far: -4*a | Species b/Source=near/far: 4*a");
    EXPECT_NEAR(pair.at("probe_0_a"), 1. / 3, 1e-3);
    EXPECT_NEAR(pair.at("probe_0_a") + pair.at("probe_0_b"), 2, 1e-9);
  }
}

TEST(InterfaceSources, BadInputIsRefusedByItsCause) {
  for (const auto &[text, cause] :
       {std::pair("chip/lid: 1", "no region \"lid\""), std::pair("chip: 1", "two regions"),
        std::pair("chip/sink: 1; sink/chip: 2", "two entries")})
    EXPECT_TRUE(mentions(refusal(imex, slabs << std::string("Interfaces/Source=") + text),
                         {"Interfaces/Source", cause}));
  EXPECT_TRUE(mentions(refusal(imex, slabs << "Regions=sink | Interfaces/Source=chip/sink: -u"),
                       {"not live"}));
}

} // namespace
} // namespace plume::test
