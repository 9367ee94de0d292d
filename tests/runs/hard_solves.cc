#include <support/support.h>

namespace plume::test {
namespace {

/// Each file says where its value comes from.
void expect_value(const std::string &name, const std::string &result, double value, double share) {
  for (const Application application : {imex, interior_penalty})
    EXPECT_NEAR(run(application, stored_case("solver/" + name)).at(result) / value, 1, share)
        << name << int(application);
}

TEST(HardSolves, SteadyProblemsConvergeFromTheDefaultGuess) {
  expect_value("arrhenius_diffusivity", "flux_right", 1247.65, 1e-4);
  expect_value("arrhenius_source", "probe_0", 358.986, 1e-5);
  expect_value("first_guess_zero_kelvin", "probe_0", 378.7884, 1e-5);
  expect_value("conductivity_jump_in_u", "flux_left", 504, 1e-8);
  expect_value("dead_core", "flux_left", -std::sqrt(14), 1e-4);
  expect_value("half_order_dead_core", "flux_right", -8, 1e-4);
}

TEST(HardSolves, FrontsMove) {
  expect_value("step_front", "mass", 0.207387, 1e-4);
  expect_value("freundlich_slow", "probe_0_c", 0.017010, 1e-3);
  expect_value("enthalpy_wall_never_cools", "probe_1", -25.687, 1e-3);
}

TEST(HardSolves, AFailureNamesTheFormulaAndThePlace) {
  std::string message;
  try {
    run(imex, "Dimension=1 | Diffusivity=1 | Source=log(u - 5) | Dirichlet=all: 1 | Steady=true");
  } catch (const RunError &error) {
    message = error.what();
  }
  EXPECT_TRUE(mentions(message, {"Problem/Source yields NaN", "near (", "u is about 1"}));
}

} // namespace

} // namespace plume::test
