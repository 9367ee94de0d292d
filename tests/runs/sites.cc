#include <support/support.h>

#include <plume/base/communicator.h>

#include <algorithm>

/// The pieces of a groundwater site. Each file says where its figures come from.
namespace plume::test {
namespace {

Keys site(const std::string &name) {
  return stored_case("site/" + name);
}

double at_time(const std::string &file, const std::string &name, double time) {
  const std::vector<double> times = column(file, "time");
  return column(file, name).at(std::find(times.begin(), times.end(), time) - times.begin());
}

/// Only the root has the files.
std::string reason_of(std::size_t path) {
  const Communicator comm(MPI_COMM_WORLD);
  std::string reason;
  comm.on_root(
      [&] { reason = read_csv(scratch_path("output/path_ends.csv")).at(path).at("reason"); });
  comm.broadcast(reason);
  return reason;
}

/// A strip with a head of 20 on the left, and a river that drains it.
const Keys strip = "Conductivity=10 | Flow/Head=left: 20 | Upper corner=1000, 100 | Cells=20, 2 | "
                   "Steady=true | Exchange creek/Inflow=0.5*(15 - max(head, 13))";

TEST(Sites, MonthlyPumpingFromADatedTable) {
  const Results found = run(imex, site("monthly"));
  EXPECT_NEAR(at_time("probes.csv", "probe_0_head", 1800) / -1.1035, 1, 0.01);
  EXPECT_NEAR(found.at("probe_0_head") / -1.2322, 1, 0.01);
  EXPECT_NEAR(found.at("water_wells"), 800, 1e-9);
}

TEST(Sites, AFlowStartsFromItsSteadyHead) {
  // The head is 1 + x until the side moves.
  const Keys keys = "Dimension=1 | Conductivity=1 | Specific storage=100 | Initial head=steady | "
                    "Flow/Head=left: 1; right: t > 0 ? 5 : 2 | End=0.01 | Probes=0.25";
  EXPECT_NEAR(run(imex, keys).at("probe_0_head"), 1.25, 1e-6);
}

TEST(Sites, RechargeRaisesTheWaterTable) {
  const Results found = run(imex, site("water_table"));
  EXPECT_NEAR(found.at("a"), 14.95, 0.05);
  EXPECT_NEAR(found.at("b"), 13.92, 0.05);
  EXPECT_NEAR(found.at("c"), 12.04, 0.05);
  EXPECT_NEAR(run(imex, site("dupuit")).at("probe_0_head"), 5.196, 0.02);
}

TEST(Sites, ARisingTableKeepsAConstantAndTheRechargesSolute) {
  const Keys keys = site("water_table") << "End=20 | Dispersivity=5, 0.5";
  const Results even = run(imex, keys << "Capacity=0.3 | Initial value=1 | Open=all: 1");
  EXPECT_NEAR(even.at("min"), 1, 1e-4);
  EXPECT_NEAR(even.at("max"), 1, 1e-4);
  // 0.02 falls on 100 m for 20 days.
  EXPECT_NEAR(run(imex, keys << "Capacity=0.2 | Open=top: 1").at("mass") / 40, 1, 1e-3);
}

TEST(Sites, AColumnFillsAndDrainsByItsSpecificYield) {
  const Keys keys =
      "Dimension=1 | Upper corner=10 | Cells=10 | Conductivity=100 | Initial head=2.5 | "
      "Specific yield=0.1 | Inflow=right: t < 1 ? 0.5 : -0.3 | End=2 | Times=1 | "
      "Results=level: water_table()";
  EXPECT_NEAR(run(imex, keys).at("level"), 4.5, 0.01);
  EXPECT_NEAR(at_time("results.csv", "level", 1), 7.5, 0.01);
}

TEST(Sites, AMoundSpreadsOverDryGround) {
  // Barenblatt's solution has half its height after seven times its age.
  const Keys keys = "Dimension=1 | Upper corner=600 | Cells=30 | Conductivity=10 | Flow/Bottom=0 | "
                    "Flow/Top=50 | Specific yield=0.2 | Initial head=max(0, 5*(1 - x^2/200^2)) | "
                    "End=7*200^2*0.2/300 | Results=peak_level: water_table(0)";
  const Results found = run(imex, keys << "Capacity=0.3 | Dispersivity=5 | Initial value=1");
  EXPECT_NEAR(found.at("peak_level"), 2.5, 2e-3);
  EXPECT_NEAR(found.at("min"), 1, 1e-4);
  EXPECT_NEAR(found.at("max"), 1, 1e-4);
}

TEST(Sites, WaterRunsDownASlopeAndLeavesItDry) {
  // A sheet of 2 ends as a wedge of the same volume.
  const Keys keys =
      "Dimension=1 | Upper corner=1000 | Cells=20 | Conductivity=10 | Flow/Top=50 | "
      "Flow/Bottom=0.02*x | Specific yield=0.2 | Initial head=0.02*x + 2 | End=20000 | "
      "Results=level: water_table(0)";
  EXPECT_NEAR(run(imex, keys).at("level"), std::sqrt(80), 0.01);
  const Results even = run(imex, keys << "Capacity=0.3 | Dispersivity=5 | Initial value=1");
  EXPECT_NEAR(even.at("min"), 1, 1e-3);
  EXPECT_NEAR(even.at("max"), 1, 1e-3);
  try {
    run(imex, keys << "Recharge=-0.01");
    ADD_FAILURE() << "it has drawn on dry ground";
  } catch (const RunError &error) {
    EXPECT_TRUE(mentions(error.what(), {"fallen dry"}));
  }
}

TEST(Sites, AnAquiferInPlanViewFollowsDupuit) {
  const Keys keys =
      "Conductivity=10 | Flow/Bottom=100 | Flow/Top=150 | Recharge=1e-3 | Steady=true | "
      "Flow/Head=left: 120; right: 110 | Upper corner=1000, 100 | Cells=20, 2 | "
      "Results=middle: water_table(500, 50)";
  const Results found = run(imex, keys << "Water table=true");
  EXPECT_NEAR(found.at("middle"), 100 + std::sqrt(250 + 25.), 1e-3);
  EXPECT_NEAR(found.at("water_recharge"), -100, 1e-9);
  EXPECT_NEAR(run(imex, keys).at("middle"), 115 + 1e-3 * 500 * 500 / 1000, 1e-6);
}

TEST(Sites, ASectionWithLensesInAPlainBox) {
  const Results found = run(imex, site("section"));
  EXPECT_NEAR(at_time("probes.csv", "probe_1", 4380), 0.117, 0.01);
  EXPECT_NEAR(at_time("probes.csv", "probe_3", 4380), 0.0096, 0.01);
  EXPECT_NEAR(found.at("probe_5"), 0.115, 0.01);
  EXPECT_NEAR(found.at("probe_6"), 0.040, 0.01);
  EXPECT_NEAR(found.at("probe_7"), 0.0215, 0.01);
}

TEST(Sites, ADamPassesCharnysDischarge) {
  for (const char *shape : {"Cell type=hypercube", "Cell type=simplex"})
    EXPECT_NEAR(run(imex, site("dam") << shape).at("water_right") / 4.8, 1, 0.005) << shape;
  EXPECT_NEAR(run(imex, site("dam") << "Flow/Head=left: 10").at("water_right") / 5, 1, 0.005);
}

TEST(Sites, RainRunsOffASoilThatDrainsFreely) {
  // Under a unit gradient, K is the rain, or else its saturated value.
  const Keys keys = "Dimension=1 | Conductivity=exp(min(head - x, 0)) | Free drainage=left | "
                    "Steady=true | Probes=0.5";
  EXPECT_NEAR(run(imex, keys << "Rain=right: 0.25").at("probe_0_head"), 0.5 + std::log(0.25), 1e-4);
  EXPECT_NEAR(run(imex, keys << "Rain=right: 3").at("water_left"), 1, 1e-3);
}

TEST(Sites, BudgetsByZoneClose) {
  for (const Application application : {imex, interior_penalty}) {
    const Results found = run(application, site("zones"));
    EXPECT_NEAR(found.at("enters") / 0.21402, 1, 0.005);
    EXPECT_NEAR(found.at("crosses") / 0.052684, 1, 0.005);
    EXPECT_NEAR(found.at("decays") / 0.16133, 1, 0.005);
    EXPECT_NEAR((found.at("crosses") + found.at("decays")) / found.at("enters"), 1, 1e-8);
    EXPECT_NEAR(found.at("result_water"), 0.2, 1e-10);
  }
}

TEST(Sites, ARiverTakesTheSameWhereverItLies) {
  // The aquifer and the bed resist in series.
  for (const double x : {700., 713., 725.}) {
    const std::string place = std::to_string(x);
    const Keys keys = strip << "Exchange creek/Where=" + place + ", 0 to " + place + ", 100";
    const Results found = run(imex, keys);
    EXPECT_NEAR(found.at("water_creek") / (500 / (x / 10 + 2)), 1, 3e-3) << x;
    EXPECT_NEAR(found.at("water_creek") / found.at("water_left"), -1, 1e-9) << x;
    EXPECT_NEAR(
        run(imex, keys << "Exchange creek/Inflow= | Exchange creek/Head=15").at("water_creek") /
            (5000 / x),
        1, 3e-3)
        << x;
  }
  // A value alone asks for a species.
  const Results fed = run(imex, strip << "Exchange creek/Where=right | Exchange creek/Inflow=1 | "
                                         "Exchange creek/Value=3");
  EXPECT_NEAR(fed.at("flux_left"), 300, 1e-6);
  EXPECT_NEAR(run(imex, strip << "Exchange creek/Where=right").at("water_creek"), 500. / 102, 1e-8);
}

TEST(Sites, ARiverAloneHoldsTheHeadAndCarriesTheSoluteOff) {
  const Results found =
      run(imex, strip << "Flow/Head= | Exchange creek/Where=725, 0 to 725, 100 | Recharge=1e-4 | "
                         "Recharge value=2 | Dispersivity=10, 1 | Starts=300, 20");
  EXPECT_NEAR(found.at("water_creek"), 10, 1e-8);
  EXPECT_NEAR(found.at("flux_creek"), 20, 1e-7);
  EXPECT_NEAR(found.at("min"), 2, 1e-7);
  EXPECT_EQ(reason_of(0), "exchange creek");
}

TEST(Sites, APolygonWithAHoleHasItsArea) {
  const std::string pond =
      saved(R"({"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [)"
            R"([[110, 5], [430, 5], [110, 95]], [[120, 10], [130, 10], [130, 20], [120, 20]]]}})",
            "pond.geojson");
  const Keys keys =
      strip << "Exchange creek/Inflow=1e-3 | Exchange creek/Where=" + pond +
                   " | Species=a, b | Dispersivity=10, 1 | Exchange creek/Value b=3 | "
                   "Steady=false";
  for (const char *more :
       {"Cell type=simplex", "Dimension=3 | Upper corner=1000, 100, 7 | Cells=8, 2, 2"}) {
    const Results found = run(imex, keys << more);
    EXPECT_NEAR(found.at("water_creek"), -1e-3 * (160 * 90 - 100), 1e-9) << more;
    EXPECT_NEAR(found.at("flux_creek_b"), 3 * found.at("water_creek"), 1e-8) << more;
    EXPECT_EQ(found.at("flux_creek_a"), 0) << more;
  }
}

TEST(Sites, PathsAndTheCaptureZoneOfAWell) {
  for (const char *shape : {"Cell type=hypercube", "Cell type=simplex"}) {
    run(imex, site("paths") << shape);
    const std::vector<double> times = column("path_ends.csv", "time");
    EXPECT_NEAR(times.at(0) / 945.3, 1, 0.01) << shape;
    EXPECT_NEAR(times.at(1) / 685.4, 1, 0.01) << shape;
    EXPECT_EQ(reason_of(1), "well 0");
    const std::vector<double> x = column("capture_zones.csv", "x");
    EXPECT_NEAR(*std::min_element(x.begin(), x.end()) / -504.3, 1, 0.01) << shape;
    EXPECT_NEAR(*std::max_element(x.begin(), x.end()), 63.6, 2) << shape;
  }
}

TEST(Sites, AnExchangeReadsItsFormulaOnItsPlace) {
  // The formula jumps within the line's cells, but not on the line.
  const Keys keys = strip << "Exchange creek/Where=725, 0 to 725, 100 | Well levels=0 | "
                             "Exchange creek/Inflow=x < 730 ? -0.1 : 0";
  EXPECT_NEAR(run(imex, keys).at("water_creek"), 10, 1e-8);
}

TEST(Sites, APathEndsInTheExchangeThatTakesItsWater) {
  const Keys keys =
      strip << "Exchange creek/Where=725, 0 to 725, 100 | Capacity=0.3 | "
               "Exchange ditch/Where=0, 30 to 1000, 30 | Exchange ditch/Inflow=1e-6 | "
               "Starts=100, 30";
  run(imex, keys);
  EXPECT_EQ(reason_of(0), "exchange creek");
}

TEST(Sites, PathsFollowAFlowThatChanges) {
  // The way is (1 + 3^2 / 2 - 1 / 2) / 0.5 = 10.
  const Keys keys = "Upper corner=20, 2 | Cells=10, 2 | Capacity=0.5 | End=3";
  for (const char *flow : {"Conductivity=1 | Inflow=left: t < 1 ? 1 : t | Flow/Head=right: 0",
                           "Velocity=t < 1 ? 1 : t; 0 | Open=all: 0 | Initial value=0"}) {
    run(imex, keys << flow << "Starts=1, 0.7; 15, 1");
    EXPECT_NEAR(column("path_ends.csv", "x").at(0), 11, 1e-3) << flow;
    EXPECT_NEAR(column("path_ends.csv", "time").at(1), 2, 1e-3) << flow;
    EXPECT_EQ(reason_of(1), "side right");
    run(imex, keys << flow << "Starts=11, 0.7 | Paths/Direction=backward");
    EXPECT_NEAR(column("path_ends.csv", "x").at(0), 1, 1e-3) << flow;
  }
}

TEST(Sites, LayersFollowTheirSurfacesAndPinchOut) {
  const Keys keys =
      "Conductivity=1 | Flow/Head=left: 1; right: 0 | Steady=true | X nodes=0, 100:10 | "
      "Y nodes=0, 4, max(4, 2 + 0.1*x):2, 20:2 | "
      "Results=wedge: integral(1, layer_2)";
  for (const char *shape : {"Cell type=hypercube", "Cell type=simplex"}) {
    const Results found = run(imex, keys << shape);
    EXPECT_NEAR(found.at("wedge"), 80 * 8 / 2., 0.1) << shape;
    EXPECT_NEAR(found.at("water_right"), 0.2, 1e-7) << shape;
  }
  EXPECT_NEAR(run(imex, keys << "Y nodes=0, 4, 7:2, 20").at("wedge"), 300, 1e-9);
  EXPECT_TRUE(
      mentions(refusal(imex, keys << "Y nodes=0, 4, 2 + 0.1*x, 20"), {"must rise", "max("}));
}

TEST(Sites, SensitivitiesFollowAnExchangeAndAWaterTable) {
  // The flow is 500 / (70 + 1 / c), and the table's square is 25 + 10 / K.
  run(imex, strip << "Constants=c=0.5 | Exchange creek/Inflow=c*(15 - head) | Sensitivities=c | "
                     "Exchange creek/Where=700, 0 to 700, 100 | Results=taken: flux(creek, head)");
  EXPECT_NEAR(column("sensitivities.csv", "d_taken_d_c").back(), 500 / (72. * 72) * 4, 1e-6);
  run(imex, site("dupuit") << "Constants=K=5 | Conductivity=K | Sensitivities=K | "
                              "Results=top: water_table(0)");
  EXPECT_NEAR(column("sensitivities.csv", "d_top_d_K").back() / (-0.2 / std::sqrt(27)), 1, 0.02);
}

TEST(Sites, BadInputNamesItsCause) {
  EXPECT_TRUE(mentions(refusal(imex, strip << "Exchange creek/Where=0, 200 to 50, 300"),
                       {"Exchange creek/Where", "outside the mesh"}));
  EXPECT_TRUE(mentions(refusal(imex, strip << "Exchange creek/Where=lake"), {"no side or region"}));
  EXPECT_TRUE(mentions(
      refusal(imex, strip << "Exchange creek/Where=725, 0 to 725, 100 | Species=a, b | Species "
                             "a/Diffusivity=1 | Species b/Source=-b | Exchange creek/Value b=5"),
      {"Value b", "carries"}));
  EXPECT_TRUE(mentions(refusal(imex, site("paths") << "Starts=900, 0"), {"Starts", "outside"}));
  EXPECT_TRUE(
      mentions(refusal(imex, site("water_table") << "Wells=200, 15: -0.1"), {"dry ground"}));
  EXPECT_TRUE(mentions(refusal(imex, site("dupuit") << "Free drainage=bottom"), {"Water table"}));
  EXPECT_TRUE(mentions(refusal(imex, site("section") << "Inflow=top: 1e-7*t"), {"Specific yield"}));
}

} // namespace
} // namespace plume::test
