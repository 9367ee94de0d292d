#include <support/support.h>

#include <plume/base/text.h>

#include <fmt/format.h>

#include <random>

namespace plume::test {
namespace {

/// PATCH is a disc, STREAM a strip that runs askew across the square, and LAYER an interval in the
/// first coordinate. Each has the area 1e-3, and the cells of the unit square are 0.2 wide.
std::string with_features(std::string text, double x, double y, char first = 'x',
                          char second = 'y') {
  const std::map<std::string, std::string> features{
      {"PATCH", fmt::format("(({} - {})^2 + ({} - {})^2 < 1e-3/pi)", first, x, second, y)},
      {"STREAM", fmt::format("(abs({} - {} - 0.3*({} - 0.5)) < 5e-4)", first, x, second)},
      {"LAYER", fmt::format("(abs({} - {}) < 5e-4)", first, x)}};
  for (const auto &[name, formula] : features)
    text = replaced(text, name, formula);
  return text;
}

/// SHAPE stands for each of the features in turn, unless the keys name one.
struct Balance {
  std::string keys;
  const char *column;
  double value;
};

/// Each balance holds wherever its feature lies: on a grid line, at a corner, and within a cell.
/// On a side, which lies across x, the features need three dimensions. A square has only LAYER.
void expect_anywhere(const Keys &common, const std::vector<Balance> &balances,
                     bool on_side = false) {
  std::mt19937 random(30);
  const auto anywhere = [&] { return std::uniform_real_distribution(0.36, 0.7)(random); };
  for (const auto &[keys, column, value] : balances)
    for (const std::string shape : {"PATCH", "STREAM", "LAYER"})
      for (int i = 0; i < 4 && (shape == "PATCH" || keys.find("SHAPE") != std::string::npos); ++i) {
        const double x = i < 2 ? 0.4 : anywhere();
        const bool is_cube = on_side && shape != "LAYER";
        const Keys all =
            common << (is_cube   ? "Dimension=3 | Cells=2,5,5 | Degree=1"
                       : on_side ? "Cells=2,5"
                                 : "Cells=5")
                   << (i == 2 ? "" : "Layers=average") << (i % 2 == 1 ? "Cell type=simplex" : "")
                   << with_features(replaced(keys, "SHAPE", shape), x, i == 0 ? 0.6 : anywhere(),
                                    on_side ? 'y' : 'x', on_side ? 'z' : 'y');
        EXPECT_NEAR(run(i == 3 ? interior_penalty : imex, all).at(column) / value, 1, 5e-3)
            << all.text;
      }
}

const double kept = std::exp(-1);
/// So much diffusion keeps u even.
const Keys stirred = "Diffusivity=1e4 | Initial value=0 | Neumann=all: 0";
const std::string regions = "Named regions=a: x < 0.2; b: x > 0.2 | ";
const std::string halves = "Named regions=a: x < 0.5; b: x > 0.5 | ";

TEST(MovingPatches, KeepTheMassInCells) {
  expect_anywhere(
      stirred,
      {{"Initial value=SHAPE | Diffusivity=1e-3", "mass", 1e-3},
       {"Initial value= | Exact solution=SHAPE | Diffusivity=1e-3", "mass", 1e-3},
       {"Source=SHAPE", "mass", 1e-3},
       {"Initial value=1 | Definitions=rate = 1e3*SHAPE | Source=-rate*u", "mass", kept},
       {"Source=SHAPE ? 1e3*(1 - u) : 0", "mass", 1 - kept},
       {"Initial value=1 | Source=-1e3*max(SHAPE*u^2, 0)", "mass", 0.5},
       {"Initial value=1 | Capacity=1 + 1e3*SHAPE", "mass", 2},
       {"Initial value=5*SHAPE | Capacity=1 + 999*SHAPE", "mass", 5},
       {"Initial value=2 | Storage=u + 1e3*SHAPE*u^2", "mass", 6},
       {regions + "Region source=b: SHAPE", "mass", 1e-3},
       {regions + "Initial value=1 | Region capacity=b: 1 + 1e3*SHAPE", "mass", 2},
       {regions + "Initial value=2 | Region storage=b: u + 1e3*SHAPE*u^2", "mass", 6},
       {regions + "Fixed values=b: SHAPE*(1 + t) | Results=r: integral(u, b)", "r", 2e-3},
       {regions + "Fixed values=b: SHAPE | Results=r: integral(u, b) | Steady=true", "r", 1e-3}});
}

TEST(MovingPatches, CountInResults) {
  expect_anywhere(
      stirred << "Initial value=2",
      {{"Results=r: integral(SHAPE*u)", "r", 2e-3},
       {"Results=r: maximum(SHAPE*u)", "r", 2},
       {"Results=r: mean(SHAPE*u^2)", "r", 4e-3},
       {"Scalars=s: 0 | Scalar rates=s: integral(SHAPE*u) | Results=r: s", "r", 2e-3},
       {"Scalars=s: 1 | Scalar constraints=s: integral(SHAPE*u) - s | Results=r: s", "r", 2e-3}});
}

TEST(MovingPatches, KeepTheFluxesOfSides) {
  const std::string across = "Steady=true | Diffusivity=1 | Dirichlet=right: 0; left: ";
  expect_anywhere(
      stirred,
      {{"Neumann=all: 0; left: SHAPE", "mass", 1e-3},
       {"Total flux=left: -SHAPE", "mass", 1e-3},
       {"Initial value=1 | Neumann=all: 0; left: -1e3*SHAPE*u^2", "mass", 0.5},
       {"Robin=left: 1e3*SHAPE | Robin coefficient=1", "mass", 1 - kept},
       {"Initial value=1 | Robin=left: 0 | Robin coefficient=1e3*SHAPE", "mass", kept},
       {across + "SHAPE", "flux_right", 1e-3},
       {"Initial value=2 | Results=r: integral(SHAPE*u, left)", "r", 2e-3},
       {halves + "Interfaces/Source=a/b: SHAPE", "mass", 1e-3},
       {halves + across + "1 | Diffusivity=1e4 | Resistance=a/b: SHAPE ? 1e-3 : 1e9", "flux_right",
        1},
       // Nothing passes on balance, so the mean of u_b / K is u_a.
       {halves + "Steady=true | Dirichlet=left: 1 | Resistance=a/b: 1 | "
                 "Partition=a/b: SHAPE ? 1e-3 : 1 | Results=r: mean(u, b)",
        "r", 1 / 1.999},
       // A far better conductor gives the other side the values K u_a.
       {halves + across + "1 | Region diffusivity=a: 1e9 | Partition=a/b: SHAPE ? 1e3 : 1",
        "flux_right", 2 * 1.999}},
      true);
}

/// With s = x - 0.3 y, a barrier has a solution in s alone, and a conductor one that is linear
/// along it. The sides x = 0 and 1 stay clear of STREAM.
std::vector<Balance> conduction(const std::string &key, const std::string &held,
                                const std::string &given, const char *right, const char *top) {
  const auto with = [&](const char *formula) { return replaced(key, "@", formula) + " | "; };
  const std::string across = held + "=left: 1; right: 0";
  return {{with("LAYER ? 1e-3 : 1") + across, right, 1 / 1.999},
          {with("LAYER ? 1e3 : 1") + held + "=bottom: 1; top: 0", top, 1.999},
          // A small inclusion changes the flux by twice its share of the area.
          {with("PATCH ? 1e-3 : 1") + across, right, 0.998},
          {with("PATCH ? 1e3 : 1") + across, right, 1.002},
          {with("STREAM ? 1e-3 : 1") + held + "=left: 0.3*y; right: 0.3*y - 1.999 | " + given +
               "=bottom: -0.3; top: 0.3",
           right, 1},
          {with("STREAM ? 1e-6 : 1") + held + "=left: 0.3*y; right: 0.3*y - 1000.999 | " + given +
               "=bottom: -0.3; top: 0.3",
           right, 1},
          {with("STREAM ? 1e3 : 1") + held + "=left, right, bottom, top: -0.3*x - y", top, 1.999}};
}

TEST(MovingPatches, ConductAsTheyAreWritten) {
  for (const std::string &key :
       {std::string("Diffusivity=@"), regions + "Diffusivity=1 | Region diffusivity=b: @"})
    expect_anywhere("Steady=true | Neumann=all: 0",
                    conduction(key, "Dirichlet", "Neumann", "flux_right", "flux_top"));
  for (const std::string &key :
       {std::string("Conductivity=@"), regions + "Conductivity=1 | Region conductivity=b: @"})
    expect_anywhere("Steady=true | Diffusivity=1 | Source=-u",
                    conduction(key, "Head", "Inflow", "water_right", "water_top"));
  // So slow a flow carries next to nothing.
  expect_anywhere("Steady=true | Neumann=all: 0 | Velocity=1e-9; 0 | Dirichlet convection=data",
                  conduction("Definitions=length = 1e9*(@) | Dispersivity=length, length",
                             "Dirichlet", "Neumann", "flux_right", "flux_top"));
}

TEST(MovingPatches, CarryTheirFlux) {
  // Where diffusion keeps u at 1, the flux between two held sides is the integral of the velocity.
  expect_anywhere(stirred << "Steady=true | Initial value=1",
                  {{"Velocity=1e3*SHAPE; 0 | Dirichlet=left, right: 1", "flux_right", 1},
                   {"Velocity=0; 1e3*SHAPE | Dirichlet=bottom, top: 1", "flux_top", 1},
                   {"Flux=0; 1e3*SHAPE*u^2 | Dirichlet=bottom, top: 2", "flux_top", 4}});
  // A stream brings in its own flow, and keeps a constant.
  for (const char *velocity : {"Velocity=0; 1e3*LAYER", "Velocity=300*STREAM; 1e3*STREAM"})
    expect_anywhere(Keys("Diffusivity=1e-3 | Initial value=3 | Open=all: 3 | End=0.1"),
                    {{velocity, "flux_top", 3}, {velocity, "min", 3}, {velocity, "max", 3}});
  // It brings in its own value, and not the mean of the face.
  expect_anywhere("Diffusivity=1e-6 | Initial value=0 | End=0.01 | Bounds=none",
                  {{"Velocity=0; 1 + 999*LAYER | Open=all: 5*LAYER", "flux_bottom", -5},
                   {"Velocity=0; 1 + 999*LAYER | Dirichlet=all: 5*LAYER", "flux_bottom", -5},
                   {"Conductivity=1 + 999*LAYER | Head=bottom: 1; top: 0 | Open=all: 5*LAYER",
                    "flux_bottom", -5}});
}

/// The species is held back, so that none leaves.
const Keys aquifer = "Conductivity=1e4 | Head=right: 0 | Diffusivity=1e-3 | Capacity=1e4";

TEST(MovingPatches, KeepTheBalancesOfAFlow) {
  expect_anywhere(
      aquifer,
      {{"Recharge=SHAPE | Recharge value=5", "mass", 5e-3},
       {"Recharge=1 | Recharge value=5*SHAPE", "mass", 5e-3},
       {"Recharge=SHAPE - 1e-3 | Recharge value=5*SHAPE", "mass", 5e-3 * 0.999},
       {"Recharge=SHAPE ? 2 - head : 0 | Recharge value=5", "mass", 1e-2},
       {"Recharge=SHAPE*(2 - head) | Results=r: integral(SHAPE*(2 - head))", "r", 2e-3},
       {"Specific storage=1 + 1e3*SHAPE | Head= | Initial head=1", "water", 2},
       {"Specific storage=1 | Head= | Initial head=SHAPE", "water", 1e-3},
       {"Flow/Storage=(1 + 1e3*SHAPE)*exp(head) | Head= | Initial head=1", "water", 2 / kept},
       {"Conductivity=1 | Buoyancy=-1e3*SHAPE | Head=bottom, top: 0", "water_top", 1},
       {"Conductivity=1 | Buoyancy=-1e3*SHAPE*u | Head=bottom, top: 0 | Initial value=2 | "
        "Open=all: 2",
        "water_top", 2}});
}

TEST(MovingPatches, KeepTheBalancesOfAFlowAtItsSides) {
  expect_anywhere(aquifer,
                  {{"Conductivity=1 | Head=right: 0; left: SHAPE", "water_right", 1e-3},
                   {"Inflow=left: 1 | Open=left: 5*SHAPE", "mass", 5e-3},
                   {"Inflow=left: SHAPE | Open=left: 5", "mass", 5e-3},
                   {"Inflow=left: SHAPE | Open=left: 5*SHAPE", "mass", 5e-3},
                   {"Inflow=left: SHAPE*(2 - head) | Open=left: 5*SHAPE", "mass", 1e-2}},
                  true);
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

TEST(MovingPatches, AWallThatRunsAskewDoesNotLeak) {
  // The wall has the resistance 1000, and u = -s - 1000 beyond it, with s = x - 0.3 y - 0.2 z.
  const Keys cube = "Dimension=3 | Cells=4 | Steady=true | "
                    "Diffusivity=abs(x - 0.47 - 0.3*(y - 0.5) - 0.2*(z - 0.5)) < 5e-4 ? 1e-6 : 1 | "
                    "Dirichlet=left: 0.3*y + 0.2*z; right: 0.3*y + 0.2*z - 1000.999 | "
                    "Neumann=bottom: -0.3; top: 0.3; back: -0.2; front: 0.2";
  for (const char *cells : {"Element=Q | Degree=1", "Cell type=simplex | Degree=1"})
    EXPECT_NEAR(run(imex, cube << cells).at("flux_right"), 1, 5e-3) << cells;
  // All of a source's 3 passes through a ring of the radius 0.3, which has that resistance too.
  // The ring may move by half a cell, which is 4% of its radius.
  for (const char *cells : {"Cells=40", "Cells=40 | Cell type=simplex",
                            "Cells=40 | Perturbation=0.3", "Cells=40 | Degree=1 | Element=Q"})
    EXPECT_NEAR(run(interior_penalty,
                    Keys("Steady=true | Dirichlet=all: 0 | Point sources=0.52, 0.51: 3 | "
                         "Diffusivity=abs(sqrt((x - 0.5)^2 + (y - 0.5)^2) - 0.3) < 5e-4 ? 1e-6 : 1 "
                         "| Results=r: value(u, 0.4, 0.4)")
                        << cells)
                        .at("r") /
                    (3 * 1000 / (2 * M_PI * 0.3)),
                1, 0.02)
        << cells;
}

TEST(MovingPatches, ACurvedFractureKeepsItsConductance) {
  // A quarter circle of the radius 0.6 has the conductance 1e5 over its length.
  for (const char *cells : {"Cells=40", "Cells=40 | Cell type=simplex", "Cells=40 | Degree=1"})
    EXPECT_NEAR(run(imex, Keys("Steady=true | Neumann=all: 0 | Dirichlet=bottom: 1; left: 0 | "
                               "Diffusivity=abs(sqrt(x^2 + y^2) - 0.6) < 5e-4 ? 1e8 : 1")
                              << cells)
                        .at("flux_left") /
                    (1e5 / (0.3 * M_PI)),
                1, 0.02)
        << cells;
}

TEST(MovingPatches, PoresCountByTheirVolume) {
  // Maxwell's formula is good to 1% for a cubic array of spheres that fill up to a fifth.
  for (const double radius : {0.2, 0.35}) {
    const double share = 4 * M_PI / 3 * std::pow(radius, 3);
    const Keys keys =
        Keys("Dimension=3 | Cells=2 | Upper corner=2 | Steady=true | Neumann=all: 0 | "
             "Dirichlet=left: 1; right: 0 | Diffusivity=(x - floor(x) - 0.5)^2 + "
             "(y - floor(y) - 0.5)^2 + (z - floor(z) - 0.5)^2 < r^2 ? 1e-6 : 1")
        << fmt::format("Problem/Constants=r={}", radius);
    EXPECT_NEAR(run(imex, keys).at("flux_right") / 2, (1 - share) / (1 + share / 2), 0.01);
  }
}

TEST(MovingPatches, AnOpenInletOnFlatCellsFixesTheSteadyState) {
  EXPECT_NEAR(run(imex, "Symmetry=axial | Upper corner=0.1, 10 | Cells=80, 30 | Steady=true | "
                        "Velocity=0; 0.01 + 2*exp(-(x/0.004)^2) | Diffusivity=1e-4 | "
                        "Open=bottom: 100 | Neumann=all: 0")
                  .at("min"),
              100, 1e-3);
}

TEST(MovingPatches, ANameThatFallsBetweenTheCentresIsRefused) {
  for (const char *key : {"Named regions=spot: PATCH", "Named boundaries=spot: y == 0 && STREAM"})
    EXPECT_TRUE(mentions(
        refusal(imex, Keys("Cells=5 | Initial value=0") << with_features(key, 0.437, 0.44)),
        {"Mesh/Named", "its centre"}));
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
        std::pair("Diffusivity=STREAM ? 1e-3 : 1 | Degree=1", "Element = Q"),
        std::pair("Diffusivity=(x - 0.5)^2 + (y - 0.5)^2 < 0.1 ? 1e-3 : 1", "poor conductor"),
        std::pair("Velocity=PATCH; 0 | Diffusivity=1", "its divergence"),
        std::pair("Source=LAYER*(1 - u)", "too fine for the cells"),
        std::pair("Diffusivity=1 | Named regions=film: abs(x - 0.437) < 2.5e-3", "region film")})
    EXPECT_TRUE(
        mentions(messages(imex, plain << with_features(keys, 0.437, 0.44)), {"warning", words}));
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
