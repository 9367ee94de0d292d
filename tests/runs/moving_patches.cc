#include <support/support.h>

#include <fmt/format.h>

#include <random>

namespace plume::test {
namespace {

/// PATCH is a disc, STREAM a strip across the square, SPOT an interval in y, and LAYER one in x.
/// Each has the size 1e-3, and the cells of the unit square are 0.2 wide.
std::string with_features(std::string text, double x, double y) {
  const std::map<std::string, std::string> features{
      {"PATCH", fmt::format("((x - {})^2 + (y - {})^2 < 1e-3/pi)", x, y)},
      {"STREAM", fmt::format("(abs(x - {} - 0.3*(y - 0.5)) < 5e-4)", x)},
      {"SPOT", fmt::format("(abs(y - {}) < 5e-4)", y)},
      {"LAYER", fmt::format("(abs(x - {}) < 5e-4)", x)}};
  for (const auto &[name, formula] : features)
    for (std::size_t at = 0; (at = text.find(name)) != std::string::npos;)
      text.replace(at, name.size(), formula);
  return text;
}

struct Balance {
  const char *keys;
  const char *column;
  double value;
};

/// Each balance holds wherever its feature lies: on a grid line, at a corner, and within a cell.
void expect_anywhere(const Keys &common, const std::vector<Balance> &balances) {
  std::mt19937 random(30);
  const auto anywhere = [&] { return std::uniform_real_distribution(0.3, 0.7)(random); };
  for (const auto &[keys, column, value] : balances)
    for (int i = 0; i < 4; ++i) {
      const double x = i < 2 ? 0.4 : anywhere();
      const Keys all = common << "Cells=5 | Layers=average"
                              << (i % 2 == 1 ? "Cell type=simplex" : "")
                              << with_features(keys, x, i == 0 ? 0.6 : anywhere());
      EXPECT_NEAR(run(i == 3 ? interior_penalty : imex, all).at(column) / value, 1, 5e-3)
          << all.text;
    }
}

TEST(MovingPatches, KeepTheBalanceOfASpecies) {
  // So much diffusion keeps u even.
  const double kept = std::exp(-1);
  expect_anywhere(
      "Diffusivity=1e4 | Initial value=0 | Neumann=all: 0",
      {{"Initial value=PATCH | Diffusivity=1e-3", "mass", 1e-3},
       {"Source=STREAM", "mass", 1e-3},
       {"Initial value=1 | Source=-1e3*PATCH*u", "mass", kept},
       {"Source=STREAM ? 1e3*(1 - u) : 0", "mass", 1 - kept},
       {"Initial value=1 | Source=-1e3*max(PATCH*u^2, 0)", "mass", 0.5},
       {"Neumann=all: 0; left: SPOT", "mass", 1e-3},
       {"Total flux=left: -SPOT", "mass", 1e-3},
       {"Initial value=1 | Neumann=all: 0; left: -1e3*SPOT*u^2", "mass", 0.5},
       {"Initial value=1 | Robin=left: 0 | Robin coefficient=1e3*SPOT", "mass", kept},
       {"Initial value=1 | Capacity=1 + 1e3*LAYER", "mass", 2},
       {"Initial value=2 | Storage=u + 1e3*LAYER*u^2", "mass", 6},
       {"Initial value=2 | Results=r: integral(PATCH*u)", "r", 2e-3},
       {"Initial value=2 | Results=r: maximum(PATCH*u)", "r", 2},
       {"Initial value=2 | Results=r: mean(STREAM*u^2)", "r", 4e-3},
       {"Initial value=2 | Results=r: integral(SPOT*u, left)", "r", 2e-3},
       {"Diffusivity=LAYER ? 1e-3 : 1 | Dirichlet=left: 1; right: 0 | "
        "Steady=true",
        "flux_right", 1 / 1.999},
       {"Named regions=a: x < 0.2; b: x > 0.2 | Interfaces/Source=a/b: SPOT", "mass", 1e-3},
       {"Named regions=a: x < 0.2; b: x > 0.2 | Resistance=a/b: SPOT ? 1e-3 : 1e9 | Steady=true | "
        "Dirichlet=left: 1; right: 0",
        "flux_right", 1}});
}

TEST(MovingPatches, KeepTheBalancesOfAFlow) {
  // The species is held back, so that none leaves.
  expect_anywhere(
      "Conductivity=1e4 | Head=right: 0 | Diffusivity=1e-3 | Capacity=1e4",
      {{"Recharge=PATCH | Recharge value=5", "mass", 5e-3},
       {"Recharge=1 | Recharge value=5*PATCH", "mass", 5e-3},
       {"Recharge=STREAM - 1e-3 | Recharge value=5*STREAM", "mass", 5e-3 * 0.999},
       {"Recharge=STREAM ? 2 - head : 0 | Recharge value=5", "mass", 1e-2},
       {"Recharge=STREAM*(2 - head) | Results=r: integral(STREAM*(2 - head))", "r", 2e-3},
       {"Inflow=left: 1 | Open=left: 5*SPOT", "mass", 5e-3},
       {"Inflow=left: SPOT | Open=left: 5", "mass", 5e-3},
       {"Inflow=left: SPOT | Open=left: 5*SPOT", "mass", 5e-3},
       {"Inflow=left: SPOT*(2 - head) | Open=left: 5*SPOT", "mass", 1e-2},
       {"Conductivity=LAYER ? 1e-3 : 1 | Head=left: 1; right: 0", "water_right", 1 / 1.999},
       {"Specific storage=1 + 1e3*LAYER | Head= | Initial head=1", "water", 2}});
}

TEST(MovingPatches, ALayerKeepsItsResistanceAmongSimplices) {
  for (const char *mesh : {"Cells=5", "Cells=3 | Global refinements=1", "Dimension=3 | Cells=3",
                           "Dimension=3 | Cells=2 | Global refinements=1"})
    for (const char *layers : {"Layers=fit", "Layers=average"}) {
      const Keys all = Keys("Cell type=simplex | Degree=1 | Steady=true | Neumann=all: 0 | "
                            "Dirichlet=left: 1; right: 0")
                       << mesh << layers << with_features("Diffusivity=LAYER ? 1e-3 : 1", 0.437, 0);
      EXPECT_NEAR(run(imex, all).at("flux_right") * 1.999, 1, 1e-6) << all.text;
    }
}

TEST(MovingPatches, WhatNoPolynomialCanFollowBringsAWarning) {
  const Keys plain = "Cells=5 | Initial value=0 | Neumann=all: 0";
  for (const auto &[keys, words] :
       {std::pair("Diffusivity=STREAM ? 1e-3 : 1", "thinner than the cells"),
        std::pair(
            "Conductivity=1e-2 | Head=left, right: 10 | Recharge=LAYER ? 1e6*(12 - head) : 0 | "
            "Recharge value=5 | Diffusivity=1",
            "bed so open"),
        std::pair("Species=a, b | Diffusivity=x + y < 0.9 ? 1 : 9 | "
                  "Species b/Source=(x + y < 0.9 ? 1 : 9)*grad_x(a)^2",
                  "across a jump of D"),
        std::pair("Diffusivity=x + y < 0.9 ? 1 : 9 | "
                  "Results=power: integral((x + y < 0.9 ? 1 : 9)*grad_x(u)^2)",
                  "across a jump of D"),
        std::pair("Source=LAYER*(1 - u)", "too fine for the cells"),
        std::pair("Diffusivity=1 | Named regions=film: abs(x - 0.437) < 2.5e-3", "region film")})
    EXPECT_TRUE(
        mentions(messages(imex, plain << with_features(keys, 0.437, 0)), {"warning", words}));
}

TEST(MovingPatches, AStrongDrainActsWhereItLies) {
  // The head falls linearly from 1 to the drain, which has the conductance 10.
  for (const double place : {0.03, 0.2, 0.31})
    EXPECT_NEAR(run(imex, Keys("Cells=20,1 | Steady=true | Conductivity=1 | Head=left: 1")
                              << with_features("Recharge=-1e4*LAYER*head", place, 0))
                        .at("water_left") *
                    (place + 0.1),
                -1, 0.03);
}

TEST(MovingPatches, AConstantStaysConstantUnderAPond) {
  const Results found =
      run(imex, with_features("Cells=5 | Conductivity=1 | Head=right: 0 | Diffusivity=1e-3 | "
                              "Initial value=3 | Recharge=PATCH*(100 - head) | Recharge value=3 | "
                              "Open=all: 3",
                              0.43, 0.59));
  EXPECT_NEAR(found.at("min"), 3, 1e-9);
  EXPECT_NEAR(found.at("max"), 3, 1e-9);
}

TEST(MovingPatches, AConditionOnTheSolutionHasItsArea) {
  EXPECT_NEAR(run(imex, "Cells=5 | Initial value=(x - 0.5)^2 + (y - 0.5)^2 | "
                        "Results=area: integral(u < 0.1)")
                  .at("area"),
              0.1 * M_PI, 1e-3);
}

} // namespace
} // namespace plume::test
