#include <support/support.h>

#include <fmt/format.h>

#include <random>

namespace plume::test {
namespace {

Keys case_of(const std::string &name) {
  return stored_case("fits/" + name);
}

double slope(const std::string &result, const std::string &constant) {
  return column("sensitivities.csv", fmt::format("d_{}_d_{}", result, constant)).back();
}

TEST(Derivatives, StoredSensitivitiesMeetTheirClosedForms) {
  run(imex, case_of("sensitivity_at_zero"));
  EXPECT_NEAR(slope("left_over", "k"), -1e9, 1e3);
  run(imex, case_of("sensitivity_on_a_map"));
  EXPECT_NEAR(slope("seen", "north"), -std::sqrt(2 / M_E) / 20, 4e-4);
  run(imex, case_of("sensitivity_to_a_switch_with_a_step"));
  EXPECT_NEAR(slope("held", "opens"), -1, 1e-6);
}

TEST(Derivatives, StoredFitsFindTheirConstants) {
  const std::vector<std::tuple<const char *, double, double>> cases{
      {"fit-start-at-zero", 2, 1e-3},      {"fit-stops-early-on-offset", 0.5, 1e-3},
      {"fit-two-dated-tables", 0.2, 1e-3}, {"fit_from_one", 0.01, 1e-5},
      {"fit_from_zero", 1e-9, 1e-11},      {"fit_in_map_coordinates", 5e5, 0.1}};
  for (const auto &[name, value, tolerance] : cases) {
    run(imex, case_of(name));
    EXPECT_NEAR(column("fit.csv", "value")[0], value, tolerance) << name;
  }
}

TEST(Derivatives, AFitPassesOnTheWarningsOfItsTables) {
  const std::string said = messages(imex, case_of("fit-loses-table-warning"));
  EXPECT_TRUE(mentions(said, {"warning", "999", "Fit: iteration 1"}));
}

TEST(Derivatives, AFitOfMixedKindsIgnoresTheDatum) {
  run(imex, case_of("fit_depends_on_datum"));
  const double low = column("fit.csv", "value")[0];
  run(imex, case_of("fit_depends_on_datum") << "Constants=K=2, datum=1000");
  EXPECT_NEAR(column("fit.csv", "value")[0] / low, 1, 1e-6);
}

TEST(Derivatives, AWeightedCalibration) {
  for (const char *constants : {"", "Constants=T1=30, T2=30, datum=1000"}) {
    run(imex, case_of("weighted_calibration") << constants);
    const std::vector<double> values = column("fit.csv", "value");
    const std::vector<double> errors = column("fit.csv", "standard_error");
    EXPECT_NEAR(values[0], 60.80, 0.01);
    EXPECT_NEAR(values[1], 11.918, 1e-3);
    EXPECT_NEAR(errors[0], 1.130, 1e-3);
    EXPECT_NEAR(errors[1], 0.1178, 1e-4);
  }
}

TEST(Derivatives, TheAdjointMeetsTheClosedFormOfLayers) {
  // The flux through layers of width 1/4 is 1 / sum(1 / (4 k)).
  run(imex, "Dimension=1 | Cells=4 | Steady=true | Constants=a=1, b=2, c=4, d=8 | Dirichlet=all: "
            "1 - x | Diffusivity=x < 0.25 ? a : x < 0.5 ? b : x < 0.75 ? c : d | "
            "Results=loss: flux(right) | Sensitivities=a, b, c, d");
  double k = 1;
  for (const char *layer : {"a", "b", "c", "d"}) {
    EXPECT_NEAR(slope("loss", layer), std::pow(32. / 15 / k, 2) / 4, 1e-9) << layer;
    k *= 2;
  }
}

TEST(Derivatives, FollowAStopAndAPeakAtASwitch) {
  const Keys tank = "Dimension=1 | Cells=2 | Periodic=x | Initial value=1 | Source=-k*u | End=2 | "
                    "Constants=k=0.5, on=1 | Time/Tolerance=1e-6";
  run(imex, tank << "Stop when=mean(u) < 0.5 | Results=ended: t; average: total(mean(u))/t | "
                    "Sensitivities=k");
  EXPECT_NEAR(slope("ended", "k"), -4 * std::log(2), 1e-4);
  EXPECT_NEAR(slope("average", "k"), 0, 1e-4);
  run(imex, tank << "Results=top: peak(t > on ? exp(-t) : 0) | Sensitivities=on");
  EXPECT_NEAR(slope("top", "on"), -1 / M_E, 1e-4);
}

TEST(Derivatives, ALayerOnAMapKeepsItsTangents) {
  run(imex,
      "Dimension=1 | Constants=a=1, b=1e-3 | Diffusivity=x < 5e5 + 0.37 ? a : b | Lower corner=5e5 "
      "| Upper corner=5e5 + 1 | "
      "Dirichlet=left: 1; right: 0 | Steady=true | Results=loss: flux(right) | Sensitivities=a");
  EXPECT_NEAR(slope("loss", "a") * std::pow(630.37, 2), 0.37, 1e-6);
}

TEST(Derivatives, ATangentOfRoundOffCostsFewSteps) {
  const Results found = run(
      imex,
      "Dimension=1 | Diffusivity=1 | Constants=k=0 | Initial value=1000 | Source=-k*(u - 1000) | "
      "Neumann=all: 0 | Results=m: mean(u) | Sensitivities=k");
  EXPECT_LT(found.at("steps"), 1000);
}

TEST(Derivatives, AFitFromFarOffStillEndsAtItsMinimum) {
  run(imex, "Dimension=1 | Cells=2 | Periodic=x | Initial value=1 | Constants=k=20 | Source=k*u | "
            "Results=m: mean(u) | Fit/Constants=k | Observations=m: exp(2)");
  EXPECT_NEAR(column("fit.csv", "value")[0], 2, 1e-3);
}

TEST(Derivatives, NoUnitOrOriginChangesThem) {
  const auto answers = [](const std::string &frame) {
    const Keys keys = case_of("invariant")
                      << "Constants=" + frame + ", K=2e-5, decay=0, east=30, off=4e5";
    const Results plain = run(imex, keys << "Sensitivities=K, decay, east, off");
    std::vector<double> found;
    for (const char *constant : {"K", "decay", "east", "off"})
      found.push_back(slope("near", constant));
    found.push_back(slope("level", "off"));
    // A decay k scales the solution by exp(-k t).
    EXPECT_NEAR(slope("held", "decay") / plain.at("held"), -1e6, 1e2) << frame;
    run(imex, keys << "Fit/Constants=decay; east | Observations=near: 0.06; held: 0.09");
    for (const double value : column("fit.csv", "value"))
      found.push_back(value);
    return found;
  };
  const std::vector<double> expected = answers("L=1, T=1, C=1, X0=0, T0=0, H0=0");
  std::mt19937 random(29);
  const auto unit = [&] { return std::pow(10., std::uniform_real_distribution(-4., 4.)(random)); };
  std::vector<std::string> frames{"L=1, T=1, C=1, X0=5e5, T0=2e9, H0=1000"};
  for (int i = 0; i < 3; ++i) {
    const std::array units{unit(), unit(), unit()};
    frames.push_back(fmt::format("L={}, T={}, C={}, X0={}*5e5*L, T0={}*2e9*T, H0={}*1000*L",
                                 units[0], units[1], units[2], int(i == 0), int(i == 1),
                                 int(i == 2)));
  }
  for (const std::string &frame : frames) {
    const std::vector<double> found = answers(frame);
    for (std::size_t k = 0; k < found.size(); ++k)
      EXPECT_NEAR(found[k] / expected[k], 1, 1e-6) << frame << ": " << k;
  }
}

TEST(Derivatives, AFitStartsWhereOneDerivativeIsOnlyRoundOff) {
  std::string table = "time,m\n";
  for (int i = 0; i <= 8; ++i)
    table += fmt::format("{},{}\n", 0.5 * i, 1000 + 0.01 * std::exp(-0.25 * i));
  run(imex, "Dimension=1 | Diffusivity=1 | Neumann=all: 0 | Constants=A=0, k=0 | End=4 | "
            "Initial value=1000 + A | Source=k*(1000 - u) | Results=m: mean(u) | "
            "Fit/Constants=A; k | Observations=m: " +
                saved(table) + ", m");
  EXPECT_NEAR(column("fit.csv", "value")[0], 0.01, 1e-5);
  EXPECT_NEAR(column("fit.csv", "value")[1], 0.5, 1e-3);
}

} // namespace
} // namespace plume::test
