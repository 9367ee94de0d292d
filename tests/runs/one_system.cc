#include <support/support.h>

#include <fmt/format.h>

namespace plume::test {
namespace {

Keys case_of(const std::string &name) {
  return stored_case("system/" + name);
}

TEST(OneSystem, StoredCasesMeetTheirClosedForms) {
  const std::vector<std::tuple<const char *, const char *, double, double>> cases{
      {"flow_on_a_late_clock", "probe_0_head", 0.602443, 1e-4},
      {"isotherm_in_a_trace_bath", "share", 0.25, 2e-3},
      {"result_in_a_storage", "level", 0.618034, 1e-4},
      {"result_in_t_misses_a_pulse", "held", 1, 1e-2},
      {"scalar_misses_a_dose", "tank", 1, 1e-2},
      {"timer_after_an_event", "held", 0.75, 2e-3},
      {"total_ends_the_run", "in", 14.218, 0.03},
      {"total_of_a_pulse", "on", 0.01, 1e-4},
      {"total_of_a_pulse", "wave", 0.50218, 2e-3},
      {"total_outruns_the_steps", "lethality", 0.033712, 3.4e-5}};
  for (const auto &[name, result, value, tolerance] : cases)
    EXPECT_NEAR(run(imex, case_of(name)).at(result), value, tolerance) << name;
}

TEST(OneSystem, AScalarThatIsNotANumberEndsTheRun) {
  try {
    run(imex, case_of("scalar_that_is_not_a_number"));
    ADD_FAILURE();
  } catch (const RunError &error) {
    EXPECT_TRUE(mentions(error.what(), {"rate of tank", "not finite"}));
  }
}

TEST(OneSystem, APeakInTimeMeetsItsSeries) {
  const Keys slab = case_of("maximum_of_a_result");
  EXPECT_TRUE(mentions(refusal(imex, slab), {"maximum(back)", "peak(back)"}));
  const Results found = run(imex, slab << "Results=back: value(u, 1); top: peak(back); "
                                          "at: peak_time(back) | Accuracy=top: 0.1%");
  EXPECT_NEAR(found.at("top"), 0.120724, 1.2e-4);
  EXPECT_NEAR(found.at("at"), 0.44074, 5e-3);
}

TEST(OneSystem, AConstraintHoldsAtEveryInstant) {
  const Keys slab = "Dimension=1 | Diffusivity=2 | Scalars=heat: 0 | Neumann=left: heat | "
                    "Dirichlet=right: 0 | Results=face: value(u, 0)";
  EXPECT_NEAR(
      run(imex, slab << "Steady=true | Scalar constraints=heat: value(u, 0) - 3.5").at("heat"), 7,
      1e-8);
  // With an insulated slab, the mean rises at the rate of the source.
  const Results found =
      run(imex, "Dimension=1 | Diffusivity=1 | Initial value=cos(pi*x) | Neumann=all: 0 | "
                "Scalars=power: 0 | Source=power | Scalar constraints=power: mean(u) - t^2");
  EXPECT_NEAR(found.at("mass"), 1, 1e-8);
  EXPECT_NEAR(found.at("power"), 2, 1e-2);
}

const Keys tank = "Dimension=1 | Cells=2 | Periodic=x | Diffusivity=1 | Initial value=0 | End=2";

TEST(OneSystem, ASwitchIgnoresTheOrigin) {
  EXPECT_NEAR(
      run(imex, tank << "Initial value=1000 | Source=m < 1000.05 | Results=m: mean(u)").at("m"),
      1000.05, 1e-4);
  EXPECT_NEAR(run(imex, "Dimension=1 | Conductivity=1 | Inflow=left: head > 1000.01 ? 0 : 1e-3 | "
                        "Specific storage=1 | "
                        "Initial head=1000 | Upper corner=0.01 | Results=level: mean(head)")
                  .at("level"),
              1000.01, 1e-4);
}

TEST(OneSystem, TheTotalOfAThermostatIsWhatItHasGiven) {
  const Results found = run(
      imex,
      tank << "Source=power - u | Results=m: mean(u); power: m < 1 ? 5 : 0; given: total(power)");
  EXPECT_NEAR(found.at("given"), 2 + 4 * std::log(1.25), 1e-3);
  EXPECT_LT(found.at("steps"), 500);
}

TEST(OneSystem, AnIntegrandMayJumpWithinACell) {
  EXPECT_NEAR(run(imex, tank << "Initial value=2 | Results=a: integral(x < 0.3 ? u : 0)").at("a"),
              0.6, 2e-4);
}

TEST(OneSystem, NothingRestsWhileATotalOrAScalarHeadsForASwitch) {
  const Keys keys = "Dimension=1 | Diffusivity=1 | Initial value=1 | End=1000 | "
                    "Steady tolerance=1e-6 | Dirichlet=all: dose > 500 ? 2 : 1";
  for (const char *dose : {"Results=m: mean(u); dose: total(m)",
                           "Results=m: mean(u) | Scalars=dose: 0 | Scalar rates=dose: 1"})
    EXPECT_NEAR(run(imex, keys << dose).at("m"), 2, 1e-4) << dose;
}

TEST(OneSystem, AnEventInADecayIsOnTimeHoweverItIsWrittenOrSaysSo) {
  const Keys keys = tank << "Initial value=1 | Source=-u | End=100";
  for (const std::string condition : {"-log10(m) > 6", "1/m > 1e6"})
    EXPECT_NEAR(run(imex, keys << "Results=m: mean(u); gone: when(" + condition + ")").at("gone"),
                std::log(1e6), 0.03);
  EXPECT_TRUE(mentions(messages(imex, keys << "Results=m: mean(u); gone: when(m < 1e-15)"),
                       {"warning", "far down a decay"}));
}

TEST(OneSystem, AnEventIsAheadUntilItComes) {
  EXPECT_NEAR(run(imex, tank << "Source=t < full | Results=m: mean(u); full: when(m > 1)").at("m"),
              1, 1e-6);
}

TEST(OneSystem, NoPeakOrEventSeesAFirstGuess) {
  const Results found = run(
      imex, tank << "Scalars=heat: -7 | Source=heat | Scalar constraints=heat: mean(u) - sin(t) | "
                    "Results=low: -peak(-heat); half: when(heat < 0.5)");
  EXPECT_NEAR(found.at("low"), std::cos(2), 1e-2);
  EXPECT_NEAR(found.at("half"), M_PI / 3, 1e-2);
}

TEST(OneSystem, AllBlocksTogetherHaveOrderThree) {
  const Keys keys = case_of("all_blocks") << "End=0.25";
  const Results coarse = run(imex, keys << "Step=1/256");
  const Results fine = run(imex, keys << "Step=1/512");
  for (const char *error : {"of_a", "of_b", "of_head", "of_tank"})
    EXPECT_GT(std::log2(coarse.at(error) / fine.at(error)), 2.8) << error;
}

TEST(OneSystem, FourScalarsCostFewMoreSolves) {
  const Keys keys = "Cells=6 | Diffusivity=0.1 | Initial value=sin(pi*x)*sin(pi*y) | Step=0.05";
  const Results none = run(imex, keys << "Dirichlet=all: 0");
  const Results four =
      run(imex, keys << "Scalars=a: 0; b: 0; c: 0; d: 0 | Dirichlet=left: a; right: b; bottom: c; "
                        "top: d | Scalar rates=a: flux(left); b: flux(right); c: flux(bottom); "
                        "d: flux(top)");
  EXPECT_LE(four.at("solves"), 1.3 * none.at("solves"));
  EXPECT_LE(four.at("preconditioners"), 1.3 * none.at("preconditioners"));
  EXPECT_NEAR(four.at("mass") + four.at("a") + four.at("b") + four.at("c") + four.at("d"),
              column("history.csv", "mass")[0], 1e-10);
}

TEST(OneSystem, AnEventFarDownADecayIsOnTime) {
  for (const char *rest : {"0", "20"})
    EXPECT_NEAR(run(imex, tank << fmt::format("Initial value={0} + 1 | Source={0} - u | End=100 | "
                                              "Results=gone: when(mean(u) < {0} + 1e-6)",
                                              rest))
                    .at("gone"),
                std::log(1e6), 0.03);
}

} // namespace
} // namespace plume::test
