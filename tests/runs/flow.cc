#include <support/support.h>

#include <cmath>

namespace plume::test {
namespace {

Keys flow_case(const std::string &name) {
  return stored_case("flow/" + name);
}

/// A column of the last run at a time, by a parabola through the nearest rows.
double at_time(const std::string &file, const std::string &name, double time) {
  const std::vector<double> times = column(file, "time");
  const std::vector<double> values = column(file, name);
  const std::size_t last = std::clamp<std::size_t>(
      std::lower_bound(times.begin(), times.end(), time) - times.begin(), 2, times.size() - 1);
  double sum = 0;
  for (std::size_t i = last - 2; i <= last; ++i) {
    double term = values[i];
    for (std::size_t j = last - 2; j <= last; ++j)
      term *= i == j ? 1 : (time - times[j]) / (times[i] - times[j]);
    sum += term;
  }
  return sum;
}

void expect_probes(const Results &result, const std::vector<double> &values, double tolerance) {
  for (std::size_t p = 0; p < values.size(); ++p)
    EXPECT_NEAR(result.at("probe_" + std::to_string(p)), values[p], tolerance) << p;
}

// Each file says where its figures come from.

TEST(Flow, HenrysWedge) {
  for (const Application application : {imex, interior_penalty}) {
    const Results result =
        run(application, "<examples/henry.prm | Line=1.37, 0; 1.38, 0 | Line samples=2");
    expect_probes(result, {0.08204, 0.49076, 0.57597}, 1e-3);
    EXPECT_NEAR(result.at("mass") / 0.7, 0.16337, 1e-3);
    const std::vector<double> toe = column("line.csv", "u");
    EXPECT_NEAR(1.37 + 0.01 * (0.5 - toe[0]) / (toe[1] - toe[0]), 1.37590, 1e-3);
  }
}

TEST(Flow, FiveSpot) {
  constexpr double pore_volume = 1e5 / 30;
  const auto expect = [&](const std::vector<std::array<double, 3>> &rows, double slack) {
    for (const auto &[volumes, recovery, produced] : rows) {
      EXPECT_NEAR(at_time("history.csv", "mass", volumes * pore_volume) / 1e5, recovery,
                  slack * 1e-3);
      EXPECT_NEAR(at_time("history.csv", "well_1", volumes * pore_volume), produced, slack * 5e-3);
    }
  };
  run(imex, flow_case("five_spot") << "Cells=32 | Constants=M=1, volumes=1.5");
  expect({{0.6, 0.5959, 0.0759}, {0.8, 0.7527, 0.3750}, {1, 0.8494, 0.6366}, {1.5, 0.9521, 0.8936}},
         1);
  // The error is of second order, and the figures need under half the width of these cells.
  run(characteristic, flow_case("five_spot") << "Cells=16 | Time/Tolerance=1e-3");
  expect({{0.6, 0.5926, 0.1470}, {0.8, 0.7214, 0.5196}, {1, 0.8005, 0.6710}, {1.5, 0.9156, 0.8463}},
         4);
}

TEST(Flow, PumpingTest) {
  run(imex, flow_case("pumping_test"));
  const std::array early{0.566790, 0.278132, 0.085849};
  const std::array late{0.970628, 0.672790, 0.436687};
  for (std::size_t p = 0; p < early.size(); ++p) {
    const std::string name = "probe_" + std::to_string(p) + "_head";
    EXPECT_NEAR(at_time("probes.csv", name, 0.01), -early[p], 2e-3 * early[0]);
    EXPECT_NEAR(at_time("probes.csv", name, 0.5), -late[p], 2e-3 * late[0]);
  }
}

TEST(Flow, InjectionWithDispersion) {
  const std::vector<double> exact{0.972046, 0.847452, 0.515425, 0.052074};
  for (const Application application : all_applications)
    expect_probes(run(application, flow_case("injection") << "Cells=20"), exact, 2e-3);
  // A quarter of the plane, with the head of the whole.
  const Keys plane = flow_case("injection")
                     << "Dimension=2 | Symmetry=none | X nodes=0, 150:18:1.2 | "
                        "Y nodes=0, 150:18:1.2 | Wells=0, 0: 25 | "
                        "Head=right, top: -25/pi*log(x^2 + y^2) | Constants=s=0.5^0.5";
  for (const char *lengths : {"Dispersivity=10, 10", "Dispersivity=10, 1"}) {
    const Results result =
        run(interior_penalty, plane << lengths
                                    << "Probes=10,0; 30,0; 50,0; 80,0; 10*s,10*s; 30*s,30*s; "
                                       "50*s,50*s; 80*s,80*s");
    std::vector<double> twice = exact;
    twice.insert(twice.end(), exact.begin(), exact.end());
    expect_probes(result, twice, 2e-3);
  }
}

TEST(Flow, PushAndPull) {
  run(imex, flow_case("push_pull"));
  for (const auto &[pumped, produced] :
       {std::pair(547.5, 0.75932), std::pair(912.5, 0.42102), std::pair(1277.5, 0.19445)})
    EXPECT_NEAR(at_time("history.csv", "well_0", 912.5 + pumped), produced, 3e-3);
}

TEST(Flow, Doublet) {
  run(interior_penalty, flow_case("doublet"));
  for (const auto &[times, produced] :
       {std::pair(1, 0.1305), std::pair(2, 0.3966), std::pair(5, 0.5892)})
    EXPECT_NEAR(at_time("history.csv", "well_1", times * 52.3599), produced, 3e-3);
}

TEST(Flow, Infiltration) {
  const auto entered = [] {
    const std::vector<double> water = column("history.csv", "water");
    return water.back() - water.front();
  };
  const Results day = run(imex, flow_case("infiltration") << "Cells=70");
  EXPECT_NEAR(entered(), 4.1128, 3e-3 * 4.1128);
  EXPECT_NEAR(day.at("probe_0_head") - 60, -100.46, 0.3);
  // A tracer that is 1 everywhere has the mass of the water.
  const Results ponded =
      run(imex, flow_case("infiltration")
                    << "Cells=25 | Constants=top=10 | End=900 | Initial value=1 | "
                       "Open=all: 1 | Dispersivity=1");
  EXPECT_NEAR(entered(), 14.899, 3e-3 * 14.899);
  EXPECT_NEAR(ponded.at("mass"), ponded.at("water"), 1e-6);
  EXPECT_NEAR(ponded.at("min"), 1, 1e-5);
}

/// With u = 1 + sin(x + 2 y - t) / 2, h = sin(2 x) cos(y), K = 1 + u and a buoyancy of u / 2.
TEST(Flow, ACoupledProblemHasTheElementsOrder) {
  const Keys keys =
      "Definitions=w = x + 2*y - t; c = 1 + sin(w)/2; h0 = sin(2*x)*cos(y); "
      "hx = 2*cos(2*x)*cos(y); hy = -sin(2*x)*sin(y) + c/2; slope = cos(w)*(hx/2 + hy) | "
      "Conductivity=1 + u | Buoyancy=u/2 | Head=all: h0 | "
      "Recharge=-slope - (1 + c)*(-5*h0 + cos(w)/2) | Recharge value=c | Diffusivity=0.2 | "
      "Source=-cos(w)/2 - (1 + c)*slope + 0.5*sin(w) | Exact solution=c | Dirichlet=all: c | "
      "End=0.05 | Line=0.013, 0.004; 0.99, 0.87 | Line samples=500";
  const auto error_of_flux = [] {
    const std::vector<double> x = column("line.csv", "x");
    const std::vector<double> y = column("line.csv", "y");
    const std::vector<double> q = column("line.csv", "q_x");
    double error = 0;
    for (std::size_t p = 0; p < x.size(); ++p)
      error = std::hypot(error, q[p] + (2 + std::sin(x[p] + 2 * y[p] - 0.05) / 2) * 2 *
                                           std::cos(2 * x[p]) * std::cos(y[p]));
    return error;
  };
  for (const char *cells : {"Element=Q", "Cell type=simplex"}) {
    const double coarse = run(imex, keys << cells << "Cells=6 | Step=0.05/8").at("l2");
    const double coarse_flux = error_of_flux();
    const double fine = run(imex, keys << cells << "Cells=12 | Step=0.05/24").at("l2");
    EXPECT_GT(std::log2(coarse / fine), 2.8) << cells;
    EXPECT_GT(std::log2(coarse_flux / error_of_flux()), 1.8) << cells;
  }
}

TEST(Flow, TheCouplingIsOfSecondOrderInTime) {
  const Keys keys = "<examples/henry.prm | Steady=false | Cells=6, 3 | End=2000 | "
                    "Initial value=(x/2)^4";
  // A head that stores water starts at rest, since a jump would cost half an order.
  for (const char *storage :
       {"Specific storage=0", "Specific storage=1 | Head=right: 0 | Inflow= | "
                              "Buoyancy=0.05*u*sin(t/1000)^2"}) {
    std::vector<double> values;
    for (const double step : {50., 25., 12.5})
      values.push_back(run(imex, (keys << storage).with("Step", step)).at("probe_1"));
    EXPECT_GT((values[0] - values[1]) / (values[1] - values[2]), 3.5) << storage;
  }
}

// Engineers' problems, in SI units and with default keys.

TEST(Flow, GravelAndClayInSeries) {
  const Results result = run(imex, "Upper corner=100, 10 | Head=left: 312; right: 310 | "
                                   "Named regions=clay: x > 41 && x < 43 | Conductivity=1e-2 | "
                                   "Region conductivity=clay: 1e-10 | Steady=true");
  const double flow = 10 * 2 / (98 / 1e-2 + 2 / 1e-10);
  EXPECT_NEAR(result.at("water_right") / flow, 1, 1e-5);
  EXPECT_NEAR(result.at("water_left") / result.at("water_right"), -1, 1e-10);
}

/// Rain seeps through Gardner's soil to a water table. The file says nothing of u.
TEST(Flow, RainAboveAWaterTable) {
  EXPECT_FALSE(mentions(
      messages(imex, "Dimension=1 | Upper corner=2 | Definitions=wet = exp(2*min(head - x, 0)) | "
                     "Conductivity=1e-5*wet | Flow/Storage=0.1 + 0.3*wet | Head=left: 0 | "
                     "Inflow=right: 1e-6 | Steady=true | Probes=1"),
      {"warning"}));
  EXPECT_NEAR(column("probes.csv", "probe_0_head").back(),
              1 + std::log(0.1 + 0.9 * std::exp(-2)) / 2, 1e-5);
}

/// Thiem's formula holds in each layer, as the screen draws in proportion to the conductivity.
TEST(Flow, AScreenThroughTwoLayers) {
  const Results result =
      run(interior_penalty,
          "Dimension=3 | X nodes=0, 100:14:1.3 | Y nodes=0, 100:14:1.3 | Z nodes=-10, -4:2, 0:1 | "
          "Constants=T=6*1e-4 + 4*5e-4 | Conductivity=z < -4 ? 1e-4 : 5e-4 | Steady=true | "
          "Wells=0, 0, -10 to 0, 0, 0: -0.01/4 | Head=right, top: 0.01/(4*pi*T)*log(x^2 + y^2) | "
          "Probes=12, 9, -7; 12, 9, -1");
  for (const char *probe : {"probe_0_head", "probe_1_head"})
    EXPECT_NEAR(result.at(probe), 0.01 / (2 * M_PI * 26e-4) * std::log(15.), 1e-3);
}

/// Between two ditches the mound is a parabola, and all of its water is recharge.
TEST(Flow, NitrateUnderAField) {
  const Results result =
      run(imex, "Dimension=1 | Upper corner=400 | Conductivity=2e-3 | Recharge=1e-8 | "
                "Head=all: 5 | Recharge value=50 | Capacity=3 | Dispersivity=5 | End=3e8 | "
                "Probes=100");
  EXPECT_NEAR(result.at("probe_0_head"), 5 + 1e-8 * 100 * 300 / 4e-3, 1e-9);
  EXPECT_NEAR(result.at("probe_0"), 50 * (1 - std::exp(-1)), 0.02);
}

TEST(Flow, ATideEntersAnAquifer) {
  const Results result =
      run(rk3, "Dimension=1 | Upper corner=3000 | Cells=40 | Constants=w=2*pi/44712, "
               "k=sqrt(w*1e-3/(2*5e-3)) | Conductivity=5e-3 | Specific storage=1e-3 | "
               "Head=left: cos(w*t) | Initial head=exp(-k*x)*cos(k*x) | End=86400 | Probes=200");
  const double w = 2 * M_PI / 44712;
  const double depth = 200 * std::sqrt(w / 10);
  EXPECT_NEAR(result.at("probe_0_head"), std::exp(-depth) * std::cos(w * 86400 - depth), 5e-4);
}

/// The parent decays on its way, and parent and daughter add up to what has entered.
TEST(Flow, ADecayChainInAColumn) {
  const Results result =
      run(imex, "Dimension=1 | Upper corner=200 | Species=a, b | Conductivity=1e-4 | "
                "Head=left: 2; right: 0 | Dispersivity=4 | Species a/Open=left: 1 | "
                "Species a/Source=-5e-8*a | Species b/Source=5e-8*a | Steady=true | Probes=30");
  const double root = std::sqrt(1 + 4 * 5e-8 * 4 / 1e-6);
  EXPECT_NEAR(result.at("probe_0_a"), 2 / (1 + root) * std::exp((1 - root) * 30 / 8), 3e-4);
  EXPECT_NEAR(result.at("probe_0_a") + result.at("probe_0_b"), 1, 1e-8);
}

/// In the plane, u is the incomplete gamma function Q(q / (4 pi D), r^2 / (4 D t)). Here that is
/// exp(-s) (1 + s).
TEST(Flow, AWellServesAGivenVelocity) {
  const Keys keys = "Lower corner=-1 | Constants=q=0.08*pi | Diffusivity=0.01 | "
                    "Velocity=q/(2*pi)*x/(x^2 + y^2); q/(2*pi)*y/(x^2 + y^2) | End=2 | "
                    "Probes=0.3, 0.4 | Initial value=0 | Neumann=all: 0";
  const double s = 0.25 / 0.08;
  for (const char *cells : {"Cells=40", "Cells=41"})
    EXPECT_NEAR(run(imex, keys << cells << "Wells=0, 0: q | Well values=1").at("probe_0"),
                std::exp(-s) * (1 + s), 5e-4);
  EXPECT_TRUE(mentions(refusal(imex, keys << "Point sources=0, 0: q"), {"Flow/Wells"}));
}

/// A welding torch crosses a plate. The value is the integral of Green's function.
TEST(Flow, APointSourceMoves) {
  for (const Application application : {imex, characteristic})
    EXPECT_NEAR(run(application,
                    "Capacity=4e6 | Diffusivity=30 | Initial value=0 | Lower corner=-0.05 | "
                    "Upper corner=0.15, 0.05 | Cells=40, 20 | Point sources=5e-3*t, 0: 4e5 | "
                    "Neumann=all: 0 | End=20 | Probes=0.05, 0.01 | Time/Tolerance=1e-3")
                    .at("probe_0"),
                459.44, 1);
}

} // namespace
} // namespace plume::test
