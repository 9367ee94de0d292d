#include <support/discretized.h>

#include <fmt/format.h>

namespace plume::test {
namespace {

struct RiemannProblem {
  /// Osher's formula: u(x / t) is where f(u) - u x / t is least between the two values, or
  /// greatest.
  double exact(double speed) const {
    constexpr int n = 1000;
    const double sign = left < right ? 1 : -1;
    double best = left;
    for (int i = 1; i <= n; ++i)
      if (const double u = left + (right - left) * i / n;
          sign * (f(u) - speed * u) < sign * (f(best) - speed * best))
        best = u;
    return best;
  }

  /// Over the jump.
  double mean_error(Application application, const Keys &keys) const {
    run(application,
        Keys("Dimension=1 | Lower corner=-1 | End=0.25 | Line=-0.9987; 0.9991 | Line samples=500")
            << "Flux=" + flux
            << fmt::format("Initial value=x < 0 ? {0} : {1} | Dirichlet=all: x < 0 ? {0} : {1}",
                           left, right)
            << keys);
    const std::vector<double> x = column("line.csv", "x");
    const std::vector<double> u = column("line.csv", "u");
    double sum = 0;
    for (std::size_t i = 0; i < x.size(); ++i)
      sum += std::abs(u[i] - exact(x[i] / 0.25));
    return sum / double(x.size()) / std::abs(left - right);
  }

  std::string flux;
  double (*f)(double);
  double left;
  double right;
};

std::vector<RiemannProblem> riemann_problems() {
  const auto cubic = [](double u) { return u * u * u; };
  const auto buckley = [](double u) { return u * u / (u * u + 0.5 * (1 - u) * (1 - u)); };
  std::vector<RiemannProblem> problems{
      {"u^2/2", [](double u) { return u * u / 2; }, 1, -0.5},
      {"u^3", cubic, 1, -1},
      {"u^3", cubic, 1, -0.3},
      {"u^2/(u^2 + 0.5*(1-u)^2)", buckley, 1, 0},
      {"u^2/(u^2 + 0.5*(1-u)^2)", buckley, 3, -3},
      {"(u^2-1)*(u^2-4)/4", [](double u) { return (u * u - 1) * (u * u - 4) / 4; }, 2, -2}};
  for (int i = 0; i < 6; ++i)
    problems.push_back({problems[i].flux, problems[i].f, problems[i].right, problems[i].left});
  return problems;
}

/// A wrong shock would leave an error that does not fall.
TEST(Shocks, TwelveRiemannProblemsConvergeToOshersFormula) {
  double worst = 0;
  for (const RiemannProblem &problem : riemann_problems())
    for (int degree = 1; degree <= 3; ++degree) {
      const double coarse = problem.mean_error(rk3, Keys("Cells=50").with("Degree", degree));
      const double fine = problem.mean_error(rk3, Keys("Cells=200").with("Degree", degree));
      EXPECT_LT(fine, std::min(0.01, coarse / 2))
          << problem.flux << " from " << problem.left << ", degree " << degree;
      EXPECT_LT(mass_imbalance(), 1e-12);
      worst = std::max(worst, fine);
    }
  std::cout << "the largest mean error is " << worst << " of the jump\n";
}

TEST(Shocks, AreRightWithEveryOtherFeature) {
  const RiemannProblem problem = riemann_problems()[3];
  const std::string plane = "Dimension=2 | Flux=" + problem.flux +
                            "; 0 | Lower corner=-1, 0 | Upper corner=1, 0.04 | Cells=100,2 | "
                            "Dirichlet=left: 1; right: 0 | "
                            "Neumann=all: 0 | Line=-0.9987, 0.013; 0.9991, 0.013";
  for (const Keys &keys : {Keys("Cells=100 | Bounds=0, 1"), Keys("Cells=25 | Levels=2"),
                           Keys(plane), Keys(plane) << "Cell type=simplex",
                           Keys(plane) << "Element=Q | Perturbation=0.2 | Degree=1"}) {
    EXPECT_LT(problem.mean_error(rk3, keys), 0.015) << keys.text;
    EXPECT_LT(mass_imbalance(), 1e-12);
  }
  for (const Application application : {imex, interior_penalty})
    EXPECT_LT(problem.mean_error(application, "Cells=100 | Diffusivity=1e-5"), 0.015);
  EXPECT_GT(riemann_problems()[5].mean_error(rk3, "Cells=200 | Shock capturing=off"), 0.01);
}

TEST(Shocks, BuckleyLeverett) {
  for (const Application application : {rk3, imex, interior_penalty}) {
    run(application, stored_case("small/buckley_leverett") << "Probes=0.6; 0.66; 0.7");
    EXPECT_NEAR(column("probes.csv", "probe_0").back(), 0.607, 0.005);
    EXPECT_NEAR(column("probes.csv", "probe_1").back(), 0.586, 0.005);
    EXPECT_NEAR(column("probes.csv", "probe_2").back(), 0, 0.005);
  }
}

TEST(Shocks, LeaveSmoothWavesAloneAndRingNoMore) {
  const Keys keys =
      "Dimension=1 | Flux=u^2/2 | Initial value=1 + sin(2*pi*x) | Periodic=x | Cells=32 | End=0.08";
  for (const int degree : {1, 2, 3})
    EXPECT_EQ(run(rk3, keys.with("Degree", degree)).at("l2_norm"),
              run(rk3, keys.with("Degree", degree) << "Shock capturing=off").at("l2_norm"));
  EXPECT_FALSE(mentions(messages(rk3, keys << "End=0.4"), {"warning"}));
  EXPECT_TRUE(
      mentions(messages(rk3, keys << "End=0.4 | Shock capturing=off | Bounds=none"), {"shoots"}));
  const Keys step = "Dimension=1 | Velocity=1 | Initial value=x < 0.3 | Dirichlet=all: 1 | "
                    "Cells=100 | End=0.5 | Shock capturing=on";
  EXPECT_LT(run(imex, step).at("max"), 1.03);
  EXPECT_TRUE(mentions(refusal(characteristic, step), {"shock capturing", "plume-ldg-rk3"}));
}

} // namespace
} // namespace plume::test
