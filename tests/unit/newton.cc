#include <support/distance.h>
#include <support/system.h>

#include <plume/fem/space/projection.h>
#include <plume/solve/implicit/newton.h>

namespace plume::test {
namespace {

/// inertia (u - known) = s(u) at each point. The initial value is the guess.
struct Pointwise {
  Pointwise(const Keys &keys, double inertia)
      : made(interior_penalty, Keys("Dimension=1 | Cells=5 | Degree=2") << keys),
        system(make_system(made)), newton(system, {{0, all_parts}}, statistics) {
    newton.equations.inertia = inertia;
  }
  Vector<double> function(const Expression &formula) const {
    return project<double>(made.space, formula, 0);
  }
  double error(const Expression &root) const { return distance(made.space, u[0], function(root)); }

  Discretized<> made;
  System<double> system;
  SolverStatistics statistics;
  Newton newton;
  Vectors u{function(made.settings.problems[0].initial_value)};
};

TEST(Newton, ConvergesQuadratically) {
  // u + u^2 = known has the root 1 + x, which lies in the space.
  Pointwise at("Source=-u^2 | Initial value=2 + x", 1);
  const Expression root = 1. + Expression(Variable::x);
  const Vector<double> known = at.function(root + root * root);
  at.newton.solve({&known}, at.u);
  EXPECT_LT(at.error(root), 1e-12);
  // An error e becomes e^2 / (1 + 2 u): at most 1, 0.2, 1e-2, 5e-5, 7e-10. A sixth solve confirms.
  EXPECT_LE(at.statistics.solves, 6);
}

TEST(Newton, ShortensAStepThatOvershoots) {
  // Full steps go from 4 to -7.6, 58 and -148, and then swing about the root for ever.
  Pointwise at("Source=-100*atan(u - 1) | Initial value=4", 1);
  const Vector<double> known = at.function(1.);
  at.newton.solve({&known}, at.u);
  EXPECT_LT(at.error(1.), 1e-12);
}

TEST(Newton, FailsWithoutARoot) {
  // u - 1 = u^2 has no real root.
  Pointwise at("Source=u^2 | Initial value=3", 1);
  const Vector<double> known = at.function(1.);
  EXPECT_FALSE(at.newton.try_solve({&known}, at.u));
  EXPECT_EQ(at.error(3.), 0);
  EXPECT_TRUE(mentions(at.newton.failure, {"Newton", "Source"}));
  EXPECT_THROW(at.newton.solve({&known}, at.u), NotConverged);
}

TEST(Newton, PseudoTimePassesAMinimumOfTheResidual) {
  // |s| has a minimum at sqrt(2/3), between the guess and the only root, which is Cardano's.
  Pointwise at("Source=-(u^3 - 2*u + 2) | Initial value=1", 0);
  const Vector<double> known = at.function(0.);
  EXPECT_TRUE(at.newton.follow_pseudo_time({&known}, at.u, {1}));
  const double radical = std::sqrt(19. / 27);
  EXPECT_LT(at.error(std::cbrt(radical - 1) - std::cbrt(radical + 1)), 1e-12);
  EXPECT_EQ(at.newton.equations.inertia, 0);
}

TEST(Newton, PseudoTimeGivesUpWithoutASteadyState) {
  Pointwise at("Source=2 + sin(u) | Initial value=1", 0);
  const Vector<double> known = at.function(0.);
  // As in a steady run, the plain method comes first, and so chooses the preconditioner.
  EXPECT_FALSE(at.newton.try_solve({&known}, at.u));
  EXPECT_FALSE(at.newton.follow_pseudo_time({&known}, at.u, {1}));
}

} // namespace
} // namespace plume::test
