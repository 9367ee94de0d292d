#include <support/discretized.h>

#include <plume/base/random.h>

#include <fmt/format.h>

#include <cstdint>

namespace plume::test {
namespace {

TEST(SmallFeatures, StoredCasesHaveTheirMass) {
  for (const Application application : all_applications) {
    EXPECT_NEAR(run(application, stored_case("small/narrow_source")).at("mass"), 10, 0.05);
    EXPECT_NEAR(run(application, stored_case("small/spill")).at("mass"), 1000, 1);
    for (const char *cells : {"", "Cells=84,21"}) {
      EXPECT_NEAR(run(application, stored_case("small/well") << cells).at("mass"), 37.94, 0.1);
      EXPECT_NEAR(column("probes.csv", "probe_1").back(), 2.65e-3, 0.03e-3);
    }
  }
}

/// A disc, a slot or a Gaussian in the given coordinates, which run from 0 to 1, and its integral.
std::pair<std::string, double> random_feature(std::uint64_t seed, const std::string &coordinates,
                                              int kind, double cell) {
  const auto uniform = [&](int i) { return (random_number(scrambled(seed), i) + 1) / 2; };
  const auto dim = static_cast<double>(coordinates.size());
  const double radius = cell / 2 * std::pow(0.01, seed % 2 == 0 ? 1 : 0.2 + 0.8 * uniform(0));
  std::string square = "0";
  std::string tilt;
  for (int d = 0; d < dim; ++d) {
    square += fmt::format(" + ({} - {})^2", coordinates[d], 0.3 + 0.4 * uniform(d + 1));
    if (d > 0)
      tilt += fmt::format(" + {}*({} - 0.5)", 0.4 * uniform(d + 4) - 0.2, coordinates[d]);
  }
  if (kind == 0)
    return {fmt::format("({} < {}^2)", square, radius),
            std::pow(M_PI, dim / 2) / std::tgamma(dim / 2 + 1) * std::pow(radius, dim)};
  if (kind == 1)
    return {
        fmt::format("(abs({} - {}{}) < {})", coordinates[0], 0.4 + 0.2 * uniform(1), tilt, radius),
        2 * radius};
  return {fmt::format("exp(-({}) / {}^2)", square, radius),
          std::pow(std::sqrt(M_PI) * radius, dim)};
}

TEST(SmallFeatures, DiscsSlotsAndGaussiansPutInTheirMass) {
  std::uint64_t seed = 0;
  double worst = 0;
  for (int dim = 1; dim <= 3; ++dim)
    for (const char *cells : {"Cell type=hypercube", "Cell type=simplex"})
      for (int kind = 0; kind < 3; ++kind)
        for (int role = 0; role < (dim == 1 ? 2 : 3) * (dim == 3 ? 1 : 2); ++role) {
          const int use = role % (dim == 1 ? 2 : 3);
          const auto [feature, mass] = random_feature(
              ++seed, std::string("xyz").substr(use == 2 ? 1 : 0, dim - (use == 2 ? 1 : 0)), kind,
              0.25);
          const Keys keys =
              Keys(cells).with("Dimension", dim).with("Degree", double(1 + seed / 2 % 2))
              << "Cells=4 | Diffusivity=1e-5 | Initial value=0 | Neumann=all: 0 | Step=1"
              << std::vector<std::string>{"Initial value=", "Source=",
                                          "Neumann=all: 0; left: "}[use] +
                     feature;
          const double error =
              std::abs(run(all_applications[seed / 3 % 4], keys).at("mass") / mass - 1);
          EXPECT_LT(error, 0.005) << keys.text;
          worst = std::max(worst, error);
        }
  std::cout << seed << " features; the largest error is " << worst << '\n';
}

TEST(SmallFeatures, MayMoveOrPulseOrRemove) {
  const Keys keys = "Cells=8 | Diffusivity=0.01 | Initial value=0 | Neumann=all: 0";
  for (const Application application : {imex, characteristic}) {
    EXPECT_NEAR(
        run(application,
            keys << "Source=exp(-((x - 0.3 - 0.1*t)^2 + (y - 0.4)^2) / 0.01^2) / (pi*0.01^2)")
            .at("mass"),
        1, 0.005);
    EXPECT_NEAR(run(application, keys << "Source=if(t > 0.2 && abs(x - 0.3) < 0.002 && t < 0.3 && "
                                         "abs(y - 0.6) < 0.001, 1/8e-7, 0)")
                    .at("mass"),
                1, 0.005);
    // Diffusion mixes the box, so the sink takes its area's share.
    EXPECT_NEAR(run(application, keys << "Diffusivity=1e4 | Initial value=1 | Source=-u * ((x - "
                                         "0.3)^2 + (y - 0.4)^2 < 1e-5) / (pi*1e-5)")
                    .at("mass"),
                std::exp(-1), 0.003);
  }
}

TEST(SmallFeatures, HoldOnCurvedCellsAndOnBothEngines) {
  for (const char *variant : {"@disc_0.5", "@disc_quads_0.5", "@disc_quads_0.5 | Engine=mesh loop",
                              "@disc_0.5 | Levels=2 | Adaptivity/Interval=1 | Bounds=-1e9, 1e9"})
    EXPECT_NEAR(
        run(imex,
            Keys(variant) << "Diffusivity=0.01 | Initial value=300 | Neumann=all: 0 | Step=0.25 | "
                             "Source=((x - 0.9)^2 + (y - 0.2)^2 < 1e-5) / (pi*1e-5)")
                .at("mass") -
            column("history.csv", "mass")[0],
        1, 0.005)
        << variant;
}

TEST(SmallFeatures, WhatIsMissedBringsAWarningWithItsPlace) {
  for (const Application application : {imex, interior_penalty, characteristic})
    EXPECT_NEAR(run(application, stored_case("small/thin_barrier")).at("flux_right") *
                    (0.5e9 + 99.5e4),
                20, 0.01);
  const Keys keys = "Cells=8 | Initial value=0 | Dirichlet=all: 0 | End=0.01";
  const Keys jet = keys << "Velocity=exp(-((y - 0.3)/0.002)^2); 0";
  EXPECT_NEAR(run(imex, jet << "Dirichlet=all: 1").at("flux_left"), -0.002 * std::sqrt(M_PI), 1e-5);
  EXPECT_TRUE(mentions(messages(characteristic, jet),
                       {"warning: the velocity has a layer near (", ", 0.3125)"}));
  EXPECT_TRUE(mentions(messages(imex, keys << "Diffusivity=1 - 0.9999*exp(-((x - 0.3)/0.003)^2)"),
                       {"Diffusivity has a layer near (0.3125, "}));
  EXPECT_TRUE(mentions(messages(imex, keys << "Dirichlet=all: abs(x - 0.3 - t) < 0.001"),
                       {"a boundary condition has a feature near (0.3125, "}));
  EXPECT_TRUE(
      mentions(messages(imex, keys << "Dimension=1 | Cells=1 | Initial value=sin(1e7*x) > 0"),
               {"Initial value has a feature"}));
  for (const char *harmless :
       {"Diffusivity=x < 0.5 ? 1 : 1e-4", "Diffusivity=x^2",
        "Cells=40 | Diffusivity=x < 0.51 ? 1 : 2", "Velocity=max(0, 0.3 - abs(y - 0.45)); 0"})
    EXPECT_FALSE(mentions(messages(imex, keys << harmless), {"warning"})) << harmless;
}

TEST(SmallFeatures, ThePenaltyStaysCoerciveWhereDiffusionEnds) {
  for (const char *diffusivity : {"max(0, x - 0.49)", "max(0, 0.09 - (x - 0.5)^2 - (y - 0.5)^2)",
                                  "exp(-300*x)", "(x - 0.43)^8"})
    for (const char *cells : {"Degree=1", "Degree=3", "Cell type=simplex"}) {
      run(interior_penalty, Keys(cells) << "Cells=8 | Initial value=sin(9*x + 5*y) | "
                                           "Dirichlet=all: 0 | End=1e5 | Step=1e4 | Order=1"
                                        << std::string("Diffusivity=") + diffusivity);
      // Steps this long leave the solver an error of about 1e-6.
      const std::vector<double> norms = column("history.csv", "l2_norm");
      EXPECT_TRUE(std::is_sorted(norms.rbegin(), norms.rend(),
                                 [](double a, double b) { return a < b - 1e-5; }))
          << diffusivity << ' ' << cells;
    }
}

TEST(SmallFeatures, ASolutionThatTheMeshCannotHoldBringsAWarning) {
  for (const Application application : all_applications) {
    const Keys keys = "Dimension=1 | Velocity=1 | Initial value=0 | Dirichlet=left: 1; right: 0";
    EXPECT_TRUE(mentions(messages(application, keys << "End=0.47 | Bounds=none"),
                         {"shoots to", "near (0.", "Bounds"}));
    EXPECT_TRUE(mentions(messages(application, keys << "Diffusivity=1e-3 | End=3"),
                         {"boundary layer at (1)", "Refine where"}));
    EXPECT_FALSE(mentions(messages(application, keys << "Diffusivity=0.05 | End=3"), {"warning"}));
  }
}

TEST(SmallFeatures, NoiseEverywhereEndsInAWarning) {
  const Keys cube = "Dimension=3 | Cells=3 | Diffusivity=1 | Neumann=all: 0 | End=0.01 | Step=0.01";
  EXPECT_TRUE(mentions(messages(imex, cube << "Initial value=sin(1e4*x*y*z)"),
                       {"Initial value", "budget"}));
}

} // namespace
} // namespace plume::test
