#include <support/support.h>

#include <fmt/format.h>

namespace plume::test {
namespace {

struct Expected {
  const char *name;
  const char *column;
  double value;
  double tolerance;
};

/// Lines of one case follow each other, and share a run.
void expect_all(const std::string &folder, const std::vector<Expected> &lines,
                const std::vector<Application> &applications) {
  for (const Application application : applications) {
    Results found;
    std::string last;
    for (const auto &[name, column, value, tolerance] : lines) {
      if (std::exchange(last, name) != name)
        found = run(application, stored_case(folder + '/' + name));
      EXPECT_NEAR(found.at(column), value, tolerance) << name << ' ' << int(application);
    }
  }
}

std::string failure(Application application, const Keys &keys) {
  try {
    run(application, keys);
  } catch (const std::runtime_error &error) {
    return error.what();
  }
  return "it has ended";
}

TEST(ReportedPhysics, SteadyAndStiffCasesMeetTheirValues) {
  expect_all("physics",
             {{"gradient_at_region_edge", "Tw", 325.89, 0.05},
              {"partition_from_zero", "J", 1.6692e-7, 1.7e-10},
              {"partition_from_zero", "cs", 0.5408, 1e-3},
              {"segregation_at_a_sink", "cr1", 0.0606, 1e-3},
              {"segregation_at_a_sink", "cr10", 0.1189, 1e-3},
              {"thermoelectric_leg", "mid", 408.333, 0.01},
              {"capacity_at_large_values", "ratio", 2.44646, 1e-4},
              {"linear_water_storage", "probe_0", 1, 1e-6},
              {"stratified_at_rest", "c", 1.505, 0.02},
              {"tight_caprock", "T200", 53.26, 0.1}},
             {imex, interior_penalty});
  expect_all("physics", {{"saturated_surface", "gain", 13.417, 0.03}}, {imex});
}

TEST(ReportedPhysics, MildCasesMeetTheirValuesInEveryApplication) {
  expect_all("physics",
             {{"heater_after_a_rest", "mass", 33.2, 1e-6},
              {"point_source_outside_its_regions", "inside", 1, 1e-9},
              {"point_source_outside_its_regions", "outside", 0, 1e-9},
              {"regions_on_a_perturbed_box", "length", 0.5, 1e-9}},
             all_applications);
}

TEST(ReportedPhysics, ACapacityHasNoUnit) {
  for (const char *unit : {"s=1e-20", "s=1e20"})
    EXPECT_NEAR(run(imex, stored_case("physics/capacity_at_large_values")
                              << std::string("Constants=") + unit)
                    .at("ratio"),
                2.44646, 1e-4);
}

TEST(ReportedPhysics, AnIllegalValueEndsTheRunByItsName) {
  const Keys wall = stored_case("physics/resistance_that_turns_negative");
  EXPECT_TRUE(mentions(refusal(imex, wall), {"Resistance", "negative"}));
  EXPECT_TRUE(mentions(failure(imex, wall << "Scalars=gap: 0.5 | Scalar rates=gap: -1 | "
                                             "Resistance=near/far: gap"),
                       {"Interfaces"}));
  const Keys site = "Dimension=1 | Diffusivity=0.1 | Conductivity=1 | Head=all: 0 | Wells=0.4: 1";
  for (const std::string key : {"Well values=", "Wells=0.4: ", "Recharge=", "Source=x*"})
    for (const char *step : {"Step=auto", "Step=0.01"})
      EXPECT_TRUE(mentions(failure(imex, site << step << key + "sqrt(0.5 - t)"),
                           {'/' + key.substr(0, key.find('=')), "NaN"}));
  EXPECT_TRUE(
      mentions(refusal(imex, site << "Dispersivity=x - 0.5"), {"Dispersivity", "negative"}));
}

TEST(ReportedSites, CasesMeetTheirValues) {
  expect_all("sites",
             {{"narrow_river", "share", 0.918, 0.01},
              {"narrow_river", "s", 1.12, 0.05},
              {"narrow_stream_inflow", "probe_0_head", 16.78, 0.1}},
             {imex, interior_penalty});
  expect_all("sites",
             {{"open_patch", "mass", 30, 0.3},
              {"recharge_value_patch", "mass", 160000, 1600},
              {"screen_anisotropy", "well_0", 50, 0.5},
              {"small_pond_adds_mass", "mass", 10000, 100},
              {"well_by_a_periodic_side", "least", 1, 1e-6},
              {"well_by_a_periodic_side", "most", 1, 1e-6}},
             all_applications);
}

TEST(ReportedSites, MessagesNameTheCause) {
  const Keys well = stored_case("sites/pole_inside_a_cell");
  EXPECT_TRUE(mentions(refusal(interior_penalty, well), {"pole", "Flow/Wells"}));
  EXPECT_TRUE(mentions(failure(interior_penalty, well << "Point sources=40.501, 40.6: 240"),
                       {"pole", "Flow/Wells"}));
  const std::string dry = failure(imex, stored_case("sites/water_table_switch"));
  EXPECT_TRUE(mentions(dry, {"Flow/Conductivity", "Flow/Initial head", "where head is"}));
  EXPECT_EQ(dry.find("Problem/"), std::string::npos) << dry;
}

TEST(ReportedPhysics, JouleHeatIsThePowerThatEntersAtAnyContrast) {
  for (const Application application : {imex, interior_penalty}) {
    const Results found = run(
        application, "Species=phi, T | Steady=true | Neumann=all: 0 | Species phi/Capacity=0 | "
                     "Definitions=sigma=abs(x - 0.5) < 0.25 && abs(y - 0.5) < 0.25 ? 1e3 : 1 | "
                     "Species phi/Diffusivity=sigma | Species phi/Dirichlet=left: 1; right: 0 | "
                     "Species T/Diffusivity=1 | Species T/Dirichlet=left, right: 0 | "
                     "Species T/Source=sigma*(grad_x(phi)^2 + grad_y(phi)^2) | "
                     "Results=share: (flux(left, T) + flux(right, T))/flux(right, phi)");
    EXPECT_NEAR(found.at("share"), 1, 0.01);
  }
}

TEST(ReportedSites, RainMayFallOnASoilWhoseHeadIsZero) {
  const Results found =
      run(imex, "Dimension=1 | Conductivity=1e-5*exp(head - x) | Flow/Storage=0.4*exp(head - x) | "
                "Head=left: 0 | Inflow=right: 3e-6 | End=1e6 | Results=q: flux(left, head)");
  EXPECT_NEAR(found.at("q") / 3e-6, 1, 1e-3);
}

TEST(IllegalValues, AreBlamedOnTheirOwnKey) {
  const Keys rod = "Dimension=1 | Velocity=1 | Initial value=0 | Dirichlet=all: 0";
  EXPECT_TRUE(mentions(refusal(imex, rod << "Dispersivity=x - 0.5"), {"Dispersivity"}));
}

TEST(IllegalValues, InAResultBringAWarning) {
  EXPECT_TRUE(mentions(messages(imex, "Dimension=1 | Diffusivity=1 | Initial value=-1 | "
                                      "Neumann=all: 0 | Results=r: integral(sqrt(u))"),
                       {"warning", "the result r is NaN"}));
}

TEST(IllegalValues, AreNotSoughtBeyondThePoleOfAStorage) {
  // The water that passes brings 274.15 and fills the column, which then stores 0.3 + 1 / 1.5.
  const Results found = run(
      imex, "Dimension=1 | Conductivity=1 | Head=left: 1; right: 0 | Diffusivity=0.1 | End=30 | "
            "Initial value=273.15 | Open=all: 274.15 | "
            "Problem/Storage=0.3*(u - 273.15) + (u - 273.15)/(1 + (u - 273.15)/2)");
  EXPECT_NEAR(found.at("mass"), 0.3 + 1 / 1.5, 1e-4);
}

TEST(IdleKeys, BringAWarning) {
  EXPECT_TRUE(mentions(messages(imex, stored_case("sites/recharge_value_unused")),
                       {"Recharge value has no effect"}));
  const Keys rod = "Dimension=1 | Diffusivity=1 | Initial value=0 | Dirichlet=all: 0";
  EXPECT_EQ(messages(imex, rod).find("no effect"), std::string::npos);
  for (const std::string key : {"Dispersivity=1", "Refine where=x < 0.5", "Seed=7",
                                "Robin coefficient=5", "Line samples=4", "Incompressible=true"})
    EXPECT_TRUE(
        mentions(messages(imex, rod << key), {key.substr(0, key.find('=')) + " has no effect"}));
  EXPECT_TRUE(mentions(messages(imex, rod << "Open=left: 1"), {"Open has no effect"}));
  EXPECT_TRUE(mentions(messages(imex, rod << "X nodes=0, 1:4 | Cells=9"), {"Cells has no effect"}));
}

} // namespace
} // namespace plume::test
