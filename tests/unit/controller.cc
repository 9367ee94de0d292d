#include <plume/solve/time/controller.h>

#include <gtest/gtest.h>

namespace plume::test {
namespace {

/// Steps aim at this share of the allowed error.
constexpr double aim = 0.7;
/// An accepted step is raised by 1e-9 of itself, so that round-off does not cost it a rung.
constexpr double nudge = 1e-8;

/// The next step after one of length 1 and order 3.
double accepted(Controller &controller, double ratio, const StepLadder &ladder = {8, 4}) {
  controller.accept(1, ratio, 3, ladder, false);
  return controller.requested_step;
}

double rejected(Controller &controller, double ratio) {
  controller.reject(1, ratio, 3);
  return controller.requested_step;
}

TEST(Controller, AnAcceptedStepFollowsTheErrorAndItsRise) {
  // The factor is (aim / ratio trend^0.3)^(1 / order), with trend = last ratio / ratio in [1/4, 1].
  Controller controller({}, {0, 1});
  EXPECT_NEAR(accepted(controller, aim / 8), 2, nudge);
  EXPECT_NEAR(accepted(controller, aim / 27), 3, nudge);
  EXPECT_NEAR(accepted(controller, aim / 8), 2 * std::pow(8. / 27, 0.1), nudge);
  EXPECT_NEAR(accepted(controller, aim), std::pow(0.25, 0.1), nudge);
  // On a ladder of halves, a rise below the aim does not shorten the step.
  accepted(controller, aim / 8);
  EXPECT_NEAR(accepted(controller, 0.99 * aim, {1, 4}), 1, nudge);
}

TEST(Controller, ARejectedStepShrinksWithinLimits) {
  // The factor is (aim / ratio)^(1 / order), with an order of at most 2 at a start.
  Controller controller({}, {0, 1});
  EXPECT_DOUBLE_EQ(rejected(controller, 64 * aim), 1. / 8);
  EXPECT_DOUBLE_EQ(rejected(controller, HUGE_VAL), 0.02);
  accepted(controller, aim);
  EXPECT_DOUBLE_EQ(rejected(controller, 64 * aim), 1. / 4);
  EXPECT_DOUBLE_EQ(rejected(controller, HUGE_VAL), 0.1);
}

TEST(Controller, GrowthIsLimitedAndPausesAfterARejection) {
  Controller controller({}, {0, 1});
  EXPECT_NEAR(accepted(controller, aim / 1000), 4, nudge);
  EXPECT_NEAR(controller.potential, 10, nudge);
  rejected(controller, 2);
  EXPECT_NEAR(accepted(controller, aim / 1000), 1, nudge);
  EXPECT_NEAR(accepted(controller, 0, {8, 2}), 2, nudge);
}

TEST(Controller, TheLadderGivesTheHighestRungThatIsAllowed) {
  EXPECT_EQ(on_ladder(HUGE_VAL, 3, {}), 3);
  for (const int rungs : {1, 8})
    for (int i = 1; i < 40; ++i) {
      const double rung = 3 * std::pow(0.5, double(i) / rungs);
      for (const double share_to_next : {0., 0.5, 0.999})
        EXPECT_NEAR(on_ladder(rung * std::pow(2, share_to_next / rungs), 3, {rungs, 4}), rung,
                    1e-14 * rung);
    }
}

TEST(Controller, ResumesFromItsRecords) {
  Controller first({}, {1, 2});
  accepted(first, aim / 1000);
  first.include({-3, 5});
  first.travel(16, 1);
  first.floor = 0.5;
  first.n_forced = 7;
  first.has_implicit_convection = true;
  Records records;
  first.store(records);
  const Controller second(records, {0, 100});
  const auto members = [](const Controller &c) {
    return std::tuple(c.requested_step, c.potential, c.has_implicit_convection, c.is_fresh,
                      c.last_ratio, c.initial.low, c.initial.high, c.floor, c.n_forced);
  };
  EXPECT_EQ(members(second), members(first));
  EXPECT_EQ(second.scale({0, 1}, 1e-3), 5 + 3);
  // Beyond four ranges of u, the tolerance falls like 1 / distance.
  EXPECT_EQ(second.tolerance(1), 4. / 16);
}

} // namespace
} // namespace plume::test
