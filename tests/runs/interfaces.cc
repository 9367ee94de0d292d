#include <support/support.h>

#include <fmt/format.h>

#include <cmath>

namespace plume::test {
namespace {

const Keys contact = stored_case("flow/steel_on_aluminium");
const Keys membrane = stored_case("flow/membrane");

TEST(Interfaces, SteelOnAluminium) {
  for (const Application application : all_applications) {
    const Results result = run(application, contact << "Cells=6");
    EXPECT_NEAR(result.at("probe_0"), 57.31884, 0.05);
    EXPECT_NEAR(result.at("probe_1"), 26.11852, 0.05);
  }
}

TEST(Interfaces, ResistancesAddInSeries) {
  for (const Application application : {imex, interior_penalty})
    for (const char *mesh :
         {"Dimension=1", "Engine=mesh loop", "Dimension=2 | Cell type=simplex | Cells=40",
          "Dimension=2 | Refine where=x < 0.01 && y < 0.02 | Local refinements=1",
          "Dimension=3 | Cells=3"})
      for (const double resistance : {0., 1e-12, 5e-4, 1e12}) {
        const Keys keys = contact << mesh << "Steady=true | Probes= | Neumann=all: 0"
                                  << fmt::format("Constants=R={}", resistance);
        const double area =
            std::pow(0.03, std::stoi(keys.parameters().get(find_key("Dimension"))) - 1);
        EXPECT_NEAR(run(application, keys).at("flux_right") / area,
                    80 / (0.01 / 16 + resistance + 0.02 / 200), 1e-3)
            << keys.text;
      }
}

TEST(Interfaces, AMembraneWithAPartition) {
  for (const Application application : all_applications)
    for (const auto &[resistance, left, right] :
         {std::tuple("5e5", 0.529616, 0.216766), std::tuple("0", 0.397226, 0.316500)}) {
      const Keys keys = membrane << std::string("Cells=8 | Constants=R=") + resistance;
      EXPECT_FALSE(mentions(messages(application, keys), {"warning"}));
      EXPECT_NEAR(column("probes.csv", "probe_0").back(), left, 1e-3);
      EXPECT_NEAR(column("probes.csv", "probe_1").back(), right, 1e-3);
      EXPECT_LT(mass_imbalance(), 1e-15);
    }
}

/// The resistances of a steel pipe, of a gap and of its lagging add up.
TEST(Interfaces, ALaggedPipe) {
  const Results result = run(
      imex, "Dimension=1 | Symmetry=axial | X nodes=0.05, 0.055:2, 0.1:12:1.1 | Steady=true | "
            "Named regions=steel: 1; wool: x > 0.055 | Region diffusivity=steel: 45; wool: 0.04 | "
            "Resistance=steel/wool: 0.1 | Dirichlet=left: 450; right: 300");
  EXPECT_NEAR(result.at("flux_right"),
              2 * M_PI * 150 / (std::log(1.1) / 45 + 0.1 / 0.055 + std::log(0.1 / 0.055) / 0.04),
              1e-3);
}

/// The same flux passes the contact and the steel.
TEST(Interfaces, ALawMayUseTheSolution) {
  const Results result = run(imex, contact << "Steady=true | Resistance=steel/aluminium: u/100");
  const double side = result.at("probe_0");
  EXPECT_NEAR(result.at("flux_right"), (side - result.at("probe_1")) / (side / 100), 1e-6);
  EXPECT_NEAR(result.at("flux_right"), (100 - side) * 16 / 0.01, 1e-3);
}

/// D vanishes on one side at first, and in the end all is at the value of the inlet.
TEST(Interfaces, AFrontEntersADrySide) {
  EXPECT_NEAR(
      run(imex,
          "Dimension=1 | Cells=10 | Named regions=wet: x < 0.5; dry: x > 0.5 | Diffusivity=u | "
          "Resistance=wet/dry: 0 | Initial value=2*(x < 0.5) | Dirichlet=left: 2 | Neumann=right: "
          "0 | End=10")
          .at("mass"),
      2, 1e-3);
}

TEST(Interfaces, AnInnerSurfaceResists) {
  const Keys keys = "@interior_group | Named boundaries=west: x < 1e-9; east: x > 1 - 1e-9 | "
                    "Diffusivity=2 | Dirichlet=west: 1; east: 0 | Neumann=all: 0 | Steady=true";
  EXPECT_NEAR(run(imex, keys << "Resistance=mid: 3").at("flux_east"), 1 / (0.5 + 3), 1e-9);
  EXPECT_TRUE(mentions(refusal(imex, keys << "Partition=mid: 3"), {"Partition", "two regions"}));
}

/// Made in a pellet and lost to its one open side, b has a parabola there and is nowhere else.
TEST(Interfaces, ASpeciesStaysInItsRegions) {
  const Keys keys = "Dimension=1 | Species=a, b | Named regions=pellet: x < 0.4; gas: x > 0.4 | "
                    "Diffusivity=1 | Initial value=1 | Species a/Dirichlet=all: 1 | "
                    "Species b/Regions=pellet | Species b/Source=a | Species b/Dirichlet=left: 0 | "
                    "Probes=0.4; 0.7 | End=3";
  for (const Application application : {imex, interior_penalty})
    for (const char *how : {"Steady=true", "Steady=false"}) {
      const Results result = run(application, keys << how);
      EXPECT_NEAR(result.at("probe_0_b"), 0.08, 1e-6) << how;
      EXPECT_NEAR(result.at("probe_1_b"), 0, 1e-12) << how;
    }
  EXPECT_TRUE(mentions(refusal(imex, keys << "Velocity=1"), {"Regions", "crosses"}));
}

TEST(Interfaces, BadInputIsRefusedByItsCause) {
  const std::vector<std::pair<const char *, std::vector<std::string>>> cases{
      {"Named regions=steel: x < 0.01; aluminium: x > 0.02", {"do not touch"}},
      {"Resistance=steel/copper: 1", {"no region \"copper\"", "aluminium"}},
      {"Resistance=steel: 1", {"two regions"}},
      {"Resistance=steel/aluminium: -1", {"Resistance", "positive"}},
      {"Partition=steel/aluminium: 0", {"Partition", "positive"}},
      {"Partition=aluminium/steel: 2", {"another order"}},
      {"Named regions=steel: x > 1; aluminium: 1", {"Named regions", "steel"}},
      {"X nodes=0, 2:4, 1:4", {"X nodes", "rise"}},
      {"Y nodes=0, 1", {"Y nodes", "Dimension"}}};
  for (const auto &[keys, words] : cases)
    EXPECT_TRUE(mentions(refusal(imex, contact << keys), words)) << keys;
}

} // namespace
} // namespace plume::test
