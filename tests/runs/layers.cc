#include <support/support.h>

#include <cmath>

/// Materials whose edges lie within the cells that the keys ask for.
namespace plume::test {
namespace {

const std::vector<Keys> ways{"Layers=fit", "Layers=average"};

TEST(Layers, KeepTheirResistance) {
  const Keys wall =
      "Upper corner=0.4 | Cells=7 | Steady=true | Neumann=all: 0 | Dirichlet=left: 20; "
      "right: 0";
  for (const auto &[formula, resistance] :
       std::map<std::string, double>{{"x < 0.23 ? 0.8 : 0.04", 0.23 / 0.8 + 0.17 / 0.04},
                                     {"abs(x - 0.11) < 1e-3 ? 1e-4 : 1", 0.398 + 2e-3 / 1e-4},
                                     {"x > 0.3 && x < 0.300001 ? 1e-7 : 1", 0.4 - 1e-6 + 10}})
    for (const Keys &way : ways)
      for (const Application application : {imex, interior_penalty})
        for (const int dim : {1, 2}) {
          const Results result =
              run(application, wall.with("Dimension", dim) << way << "Diffusivity=" + formula);
          EXPECT_NEAR(result.at("flux_right") * resistance / (dim == 1 ? 20 : 8), 1, 1e-5)
              << formula << way.text << dim;
        }
}

TEST(Layers, ConductAlongThemselves) {
  for (const Keys &way : ways)
    EXPECT_NEAR(
        run(imex, way << "Cells=5 | Steady=true | Neumann=all: 0 | Dirichlet=left: 1; right: "
                         "0 | Diffusivity=abs(y - 0.33) < 1e-3 ? 500 : 1")
            .at("flux_right"),
        0.998 + 1, 1e-5);
}

TEST(Layers, KeepTheirCapacity) {
  const Keys tank = "Cells=6 | Diffusivity=1 | Initial value=2 | Neumann=all: 0 | End=0";
  for (const Keys &way : ways)
    EXPECT_NEAR(run(imex, tank << way << "Capacity=x < 0.004 ? 100 : 1").at("mass"), 2 * 1.396,
                1e-6);
  for (const char *cells : {"Cell type=hypercube", "Cell type=simplex"})
    EXPECT_NEAR(
        run(imex, tank << cells << "Capacity=(x - 0.5)^2 + (y - 0.5)^2 < 0.09 ? 11 : 1").at("mass"),
        2 * (1 + 0.9 * M_PI), 5e-3);
}

TEST(Layers, MayRunAskew) {
  // With s = 0.6 x + 0.8 y, a unit flux runs along s.
  const Keys keys =
      "Cells=16 | Steady=true | Diffusivity=0.6*x + 0.8*y < 0.63 ? 1 : 0.05 | Exact "
      "solution=max(0.6*x + 0.8*y, 20*(0.6*x + 0.8*y) - 19*0.63) | Dirichlet=all: exact"
      " | Probes=0.3, 0.3; 0.7, 0.7";
  const Results result = run(imex, keys);
  EXPECT_NEAR(result.at("probe_0"), 0.42, 0.01);
  EXPECT_NEAR(result.at("probe_1") / 7.63, 1, 0.01);
  EXPECT_TRUE(mentions(messages(imex, keys << "Diffusivity=abs(x + y - 0.9) < 1e-3 ? 1e-4 : 1"),
                       {"has a layer", "askew"}));
}

TEST(Layers, LeaveOtherEdgesOnTheGrid) {
  const Results result =
      run(imex, "Cells=4 | Steady=true | Diffusivity=x < 0.27 ? 1 : 2 | Named "
                "boundaries=strip: y == 0 && x < 0.25 | Neumann=strip: 4; all: 0 | "
                "Dirichlet=top: 0");
  EXPECT_NEAR(result.at("flux_strip"), -1, 1e-12);
  EXPECT_EQ(result.at("cells"), 20);
}

TEST(Layers, AProbeOnAnEdgeTakesTheBetterConductor) {
  // The metal is at 0 to a part in a million, and the coarse insulation beside it rings.
  const Results result =
      run(imex, "Dimension=1 | Cells=4 | Diffusivity=x < 0.5 ? 1e6 : 1 | Steady=true"
                " | Source=x < 0.5 ? 0 : 1000*sin(12*pi*x) | Dirichlet=all: 0 | "
                "Probes=0.5");
  EXPECT_NEAR(result.at("probe_0"), 0, 1e-4);
}

} // namespace
} // namespace plume::test
