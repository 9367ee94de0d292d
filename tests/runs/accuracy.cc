#include <support/support.h>

#include <fmt/format.h>

#include <cmath>
#include <random>

namespace plume::test {
namespace {

/// Its keys name the result r.
struct Exact {
  Keys keys;
  double value;
};

/// Around the re-entrant corner of the mesh l_shape, r^(2/3) sin(2 angle / 3) is harmonic.
Exact at_corner(double x, double y) {
  return {fmt::format("@l_shape | Steady=true | Diffusivity=1 | Results=r: value(u, {}, {}) | "
                      "Dirichlet=all: (x^2 + y^2)^(1/3) * sin(2/3*(pi - atan2(y + 1e-14, -x)))",
                      x, y),
          std::cbrt(x * x + y * y) * std::sin(2. / 3 * (M_PI - std::atan2(y, -x)))};
}

/// Eight kinds, each with two numbers from 0 to 1.
Exact problem_of(int kind, double a, double b) {
  switch (kind) {
  case 0: { // a layer at an outlet
    const double peclet = 20 + 200 * a;
    return {fmt::format("Dimension=1 | Steady=true | Velocity={} | Diffusivity=1 | "
                        "Dirichlet=left: 0; right: 1 | Results=r: value(u, {})",
                        peclet, 1 - (0.5 + b) / peclet),
            std::expm1(peclet - 0.5 - b) / std::expm1(peclet)};
  }
  case 1: // the flux into a half space
    return {fmt::format(
                "Dimension=1 | Diffusivity={} | Initial value=0 | Dirichlet=left: 1; right: 0 | "
                "End={} | Results=r: flux(left)",
                1e-3 + 9e-3 * a, 0.2 + b),
            -std::sqrt((1e-3 + 9e-3 * a) / (M_PI * (0.2 + b)))};
  case 2: return at_corner(-0.05 - 0.4 * a, 0.05 + 0.4 * b);
  case 3: { // Theis's well, before the sides are felt
    const double radius = 10 + 15 * a;
    return {fmt::format("Dimension=1 | Symmetry=axial | Upper corner=400 | Conductivity=1 | "
                        "Specific storage=1 | Wells=0: -1 | End={} | Results=r: value(head, {})",
                        300 + 500 * b, radius),
            std::expint(-radius * radius / (1200 + 2000 * b)) / (4 * M_PI)};
  }
  case 4: // the daughter of a puff that drifts and spreads
    return {
        fmt::format("Dimension=1 | Species=p, d | Velocity=0.4 | Diffusivity=1e-3 | "
                    "Dirichlet=all: 0 | Initial value=0 | "
                    "Species p/Initial value=exp(-(x - 0.2)^2/1e-3) | Species p/Source=-{0}*p | "
                    "Species d/Source={0}*p | Results=r: value(d, {1})",
                    0.5 + a, 0.55 + 0.1 * b),
        -std::expm1(-0.5 - a) * std::exp(-std::pow(0.1 * b - 0.05, 2) / 5e-3) / std::sqrt(5.)};
  case 5: // triangles
    return {
        fmt::format("Cell type=simplex | Cells=4 | Steady=true | Velocity=1; y | Diffusivity=0.1 | "
                    "Exact solution=exp(-{}*((x - {})^2 + (y - 0.45)^2)) | Source=manufactured | "
                    "Dirichlet=all: exact | Results=r: maximum(u)",
                    20 + 60 * a, 0.3 + 0.4 * b),
        1};
  case 6: { // a pellet under a coating
    const double depth = 0.01 + 0.05 * a;
    const double coating = 0.1 + 0.2 * b;
    return {fmt::format("Dimension=1 | Steady=true | Diffusivity=x < {0} ? 30 : 1 | "
                        "Source=x < {0} ? 0 : -u/{1}^2 | Dirichlet=left: 1 | Neumann=right: 0 | "
                        "Results=r: integral(x < {0} ? 0 : u)",
                        coating, depth),
            depth / (1 / std::tanh((1 - coating) / depth) + coating / (30 * depth))};
  }
  default: // the time at which a mode has faded
    return {fmt::format("Cells=3 | Diffusivity={} | Initial value=sin(pi*x)*sin(pi*y) | "
                        "Dirichlet=all: 0 | Results=r: when(value(u, 0.5, 0.5) < {})",
                        0.2 + a, 0.1 + 0.5 * b),
            -std::log(0.1 + 0.5 * b) / (2 * M_PI * M_PI * (0.2 + a))};
  }
}

TEST(Accuracy, FortyProblemsGetWhatTheyAskFor) {
  for (const double request : {1e-2, 1e-4}) {
    std::mt19937 random(24);
    const auto draw = [&] { return static_cast<double>(random() % 1000) / 1000; };
    int n_within = 0;
    int n_well_estimated = 0;
    for (int i = 0; i < 40; ++i) {
      const double a = draw();
      const auto [keys, exact] = problem_of(i % 8, a, draw());
      const Results found = run(i < 24 ? imex : interior_penalty,
                                keys << fmt::format("Accuracy=r: {}%", 100 * request));
      const double error = std::abs(found.at("r") - exact);
      const double estimate = column("verification.csv", "estimated_error")[0];
      EXPECT_LE(error, 3 * request * std::abs(exact)) << keys.text;
      n_within += error <= request * std::abs(exact) ? 1 : 0;
      n_well_estimated += 0.5 * error <= estimate && estimate <= 5 * error ? 1 : 0;
    }
    fmt::print("Asked for {:g}: {} within, {} well estimated\n", request, n_within,
               n_well_estimated);
    EXPECT_GE(n_within, 38);
    EXPECT_GE(n_well_estimated, 34);
  }
}

TEST(Accuracy, RefinesWhereItMatters) {
  const auto [keys, exact] = at_corner(-0.1, 0.1);
  const Results found = run(imex, keys << "Accuracy=r: 0.01%");
  EXPECT_NEAR(found.at("r") / exact, 1, 1e-4);
  // No uniform mesh with up to five times the unknowns is as good.
  for (int level = 0;; ++level) {
    const Results uniform = run(imex, keys.with("Global refinements", level));
    if (uniform.at("dofs") > 5 * found.at("dofs"))
      break;
    EXPECT_GT(std::abs(uniform.at("r") / exact - 1), 1e-4) << level;
  }
}

TEST(Accuracy, SaysWhatItHasReached) {
  try {
    run(imex, at_corner(-0.1, 0.1).keys << "Accuracy=r: 1e-12 | Max cells=3000");
    ADD_FAILURE() << "it has claimed that accuracy";
  } catch (const RunError &error) {
    EXPECT_TRUE(mentions(error.what(), {"not reached", "Max cells"}));
  }
  EXPECT_GT(column("verification.csv", "estimated_error")[0], 1e-12);
}

} // namespace
} // namespace plume::test
