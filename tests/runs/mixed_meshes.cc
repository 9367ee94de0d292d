#include <support/discretized.h>

namespace plume::test {
namespace {

TEST(MixedMeshes, ReproducePolynomialsInEveryApplication) {
  for (const auto &[mesh, dim] : std::map<std::string, int>{{"@layers_mixed", 2},
                                                            {"@prisms", 3},
                                                            {"@hybrid", 3},
                                                            {"@hybrid_2", 3},
                                                            {"@hybrid_incomplete", 3}})
    for (const Application application : all_applications) {
      const Keys keys =
          Keys(mesh).with("Dimension", dim)
          << "Velocity=" + components(dim, {"1", "0.5", "0.2"})
          << (dim == 2 ? "Exact solution=(x + 2*y - 2*t)^2"
                       : "Exact solution=(x + y + z - 1.7*t)^2")
          << "Source=manufactured | Dirichlet=all: exact | End=2e-4 | Step=1e-4"
          << (application == characteristic ? "End=0.1 | Step=0.05" : "Diffusivity=1e-3");
      EXPECT_LT(run(application, keys).at("linf"), 1e-10) << keys.text << ' ' << int(application);
    }
}

TEST(MixedMeshes, KeepTheirNamesAndRegionsAndSayWhatWasDone) {
  const Keys keys = "@hybrid | Dimension=3 | Steady=true | Diffusivity=1 | Region source=layers: 1 "
                    "| Dirichlet=floor: 0 | Neumann=all: 0";
  EXPECT_TRUE(mentions(messages(imex, keys),
                       {"Hexahedron", "Prism", "Pyramid", "were split into tetrahedra"}));
  EXPECT_NEAR(column("history.csv", "flux_floor").back(), 0.4, 1e-10);
}

TEST(MixedMeshes, ShowOrderKPlusOne) {
  const Keys keys = "Steady=true | Diffusivity=1 | Source=manufactured | Dirichlet=all: exact";
  EXPECT_GT(run(imex, keys << "@layers_mixed | Exact solution=sin(2*x + y) | Refinements=0,1")
                .at("l2_order"),
            2.8);
  EXPECT_GT(run(interior_penalty,
                keys << "@hybrid | Dimension=3 | Exact solution=sin(2*x + y - z) | Refinements=1,2")
                .at("l2_order"),
            2.8);
}

TEST(MixedMeshes, StayPeriodic) {
  const Results result =
      run(rk3, "@mixed_periodic | Dimension=3 | Periodic=x,y,z | Velocity=1; 1; 1 | Degree=3 | "
               "End=0.1 | Exact solution=sin(2*pi*(x - t)) + cos(2*pi*(z - t))");
  EXPECT_LT(result.at("l2"), 0.01);
}

} // namespace
} // namespace plume::test
