#include <support/distance.h>

#include <plume/fem/space/projection.h>
#include <plume/solve/limiters/limiter.h>
#include <plume/solve/limiters/shock_limiter.h>

namespace plume::test {
namespace {

/// The initial value, before and after a limiter.
struct Limited {
  explicit Limited(const Keys &keys) : made(rk3, keys) {}

  double limit_to(const Interval &bounds) { return Limiter<double>(space, bounds).apply(u); }
  /// Returns whether it has found a shock. The range and the speed are 1.
  bool limit_shocks() {
    ShockLimiter<double> limiter({space, made.settings.problems[0], made.scheme});
    const bool has_found = limiter.find(u, {0, 1, 1});
    limiter.limit(u);
    return has_found;
  }
  double at(int cell, double x, double y = 0) const { return space.value(u, cell, {x, y, 0}); }
  double change() const { return distance(space, u, before); }
  void expect_the_same_means() const {
    for (int cell = 0; cell < space.mesh.n_owned; ++cell)
      EXPECT_NEAR(space.coefficient(u, cell, 0), space.coefficient(before, cell, 0), 1e-15);
  }

  Discretized<> made;
  const Space<double> &space = made.space;
  const Vector<double> before = project<double>(space, made.settings.problems[0].initial_value, 0);
  Vector<double> u = before;
};

TEST(BoundLimiter, KeepsMeansAndBounds) {
  for (const bool is_simplex : {false, true}) {
    Limited step(Keys("Cells=5 | Degree=2 | Initial value=x + y/3 < 0.63 ? 1 : 0")
                 << (is_simplex ? "Cell type=simplex" : "Element=Q"));
    EXPECT_LT(step.limit_to({0, 1}), 1e-14);
    step.expect_the_same_means();
    // The points of the output are those of degree 2: the corners and the midpoints.
    for (int cell = 0; cell < step.space.mesh.n_owned; ++cell)
      for (const double x : {0., 0.5, 1.})
        for (const double y : {0., 0.5, 1.})
          EXPECT_TRUE((is_simplex && x + y > 1) ||
                      std::abs(step.at(cell, x, y) - 0.5) < 0.5 + 1e-14)
              << step.at(cell, x, y);
  }
}

TEST(BoundLimiter, ScalesNoMoreThanItMust) {
  const Keys line = "Dimension=1 | Cells=1 | Degree=2 | Initial value=x";
  Limited within(line);
  EXPECT_EQ(within.limit_to({-0.01, 1.01}), 0);
  EXPECT_EQ(within.change(), 0);
  // The nearer bound is 0.2 from the mean, so x becomes 0.5 + 0.4 (x - 0.5).
  for (const Interval &bounds : {Interval{0.3, 0.9}, Interval{0.1, 0.7}}) {
    Limited beyond(line);
    EXPECT_EQ(beyond.limit_to(bounds), 0);
    EXPECT_NEAR(beyond.at(0, 0), 0.3, 1e-14);
    EXPECT_NEAR(beyond.at(0, 1), 0.7, 1e-14);
  }
  Limited outside(line);
  EXPECT_NEAR(outside.limit_to({0, 0.4}), 0.1, 1e-14);
  EXPECT_NEAR(outside.at(0, 1), 0.5, 1e-14);
}

const Keys burgers = "Dimension=1 | Cells=20 | Degree=2 | Flux=u^2/2";
/// The jump lies within cell 10.
const Keys shock =
    burgers << "Initial value=x < 0.515 ? 0.5 : -0.5 | Dirichlet=left: 0.5; right: -0.5";

TEST(ShockLimiter, LeavesWhatIsResolvedAlone) {
  // The shock's cell Peclet number is 1.
  for (const Keys &keys :
       {burgers << "Initial value=sin(2*pi*x)/2 | Periodic=x", shock << "Diffusivity=0.05"}) {
    Limited smooth(keys);
    EXPECT_FALSE(smooth.limit_shocks());
    EXPECT_EQ(smooth.change(), 0);
  }
}

TEST(ShockLimiter, MakesAStepMonotone) {
  Limited step(shock);
  EXPECT_GT(std::max(step.at(10, 0), -step.at(10, 0.8)), 0.55);
  EXPECT_TRUE(step.limit_shocks());
  step.expect_the_same_means();
  // A face may pass its neighbour's mean by 1e-3 of the jump.
  double last = 0.5;
  for (int cell = 0; cell < 20; ++cell)
    for (const double x : {0., 0.25, 0.5, 0.75, 1.}) {
      EXPECT_LE(step.at(cell, x), last + 1e-3 + 1e-14);
      last = step.at(cell, x);
    }
  // The slope is as steep as the nearer mean allows.
  EXPECT_NEAR(step.at(10, 1), -0.5, 1e-3 + 1e-14);
}

TEST(ShockLimiter, KeepsOnlyTheMeanWhereTheFluxIsNotConvex) {
  Limited step(shock << "Flux=u^3");
  EXPECT_TRUE(step.limit_shocks());
  for (const double x : {0., 0.5, 1.})
    EXPECT_NEAR(step.at(10, x), step.space.coefficient(step.before, 10, 0), 1e-14);
}

} // namespace
} // namespace plume::test
