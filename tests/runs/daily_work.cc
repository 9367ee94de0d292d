#include <support/discretized.h>

#include <algorithm>

namespace plume::test {
namespace {

void expect_constant_mass() {
  const std::vector<double> mass = column("history.csv", "mass");
  const auto [least, greatest] = std::minmax_element(mass.begin(), mass.end());
  EXPECT_LT(*greatest - *least, 1e-12 * std::abs(mass[0]));
}

TEST(Adaptivity, HillReachesTheUniformErrorWithAQuarterOfTheUnknowns) {
  const Results adaptive = run(rk3, "<examples/rotating_hill_adaptive.prm");
  expect_constant_mass();
  const Results uniform =
      run(rk3, "<examples/rotating_hill_adaptive.prm | Levels=0 | Global refinements=3");
  EXPECT_LT(adaptive.at("l2"), 1.2 * uniform.at("l2"));
  EXPECT_LE(adaptive.at("most_dofs"), uniform.at("dofs") / 4);
  std::cout << "error " << adaptive.at("l2") / uniform.at("l2") << " and unknowns "
            << adaptive.at("most_dofs") / uniform.at("dofs") << " of the uniform mesh's\n";
}

TEST(Adaptivity, FollowsAPulseInEveryApplicationAndDimension) {
  for (const Application application : {rk3, imex, interior_penalty, characteristic})
    for (int dim = 1; dim <= 3; ++dim) {
      const std::string distance = std::string("(x-0.3-t)^2") + (dim > 1 ? "+(y-0.5)^2" : "") +
                                   (dim > 2 ? "+(z-0.5)^2" : "");
      const Keys keys = Keys("Cells=6 | Degree=1 | End=0.1").with("Dimension", dim)
                        << "Exact solution=exp(-150*(" + distance + "))"
                        << "Velocity=" + components(dim, {"1", "0", "0"})
                        << "Periodic=" + std::string("x,y,z").substr(0, 2 * dim - 1)
                        << (application == characteristic ? "Step=0.05" : "");
      const double coarse = run(application, keys).at("l2");
      EXPECT_LT(run(application, keys << "Levels=2").at("l2"), coarse / 4) << keys.text;
      expect_constant_mass();
    }
}

TEST(Adaptivity, MeetsAFrontThatEnters) {
  for (const Application application : all_applications)
    for (const char *variant : {"", "Total flux=left: exact", "Degree=1",
                                "Dimension=2 | Velocity=1; 0 | Cells=8,1 | Upper corner=1, 1/8 | "
                                "Periodic=y | Levels=2"}) {
      const Keys keys = stored_case("wrong/entering_front_adaptive") << variant;
      const Results adapted = run(application, keys);
      const Results uniform =
          run(application, keys << "Levels=0 | Global refinements=" +
                                       keys.parameters().get(find_key("Adaptivity/Levels")));
      EXPECT_LT(adapted.at("l2"), 1.2 * uniform.at("l2")) << int(application) << variant;
      EXPECT_LT(adapted.at("dofs"), uniform.at("dofs"));
    }
}

TEST(Adaptivity, KeepsItsLimitsAndCoarsens) {
  const Keys keys = "Cells=8 | Degree=1 | Velocity=1; 0.5 | Dirichlet=all: 0 | Initial "
                    "value=(x-0.5)^2 + (y-0.5)^2 < 0.04 | Levels=3";
  const Results unlimited = run(rk3, keys << "End=0.05");
  EXPECT_DOUBLE_EQ(unlimited.at("h"), 1. / 64);
  ASSERT_GT(unlimited.at("most_dofs"), 3 * 500);
  EXPECT_LE(run(rk3, keys << "End=0.2 | Max cells=400").at("most_dofs"), 3 * 400);
  const Results smoothed =
      run(imex, keys << "Velocity= | Diffusivity=1 | Dirichlet= | Neumann=all: 0 | End=10 | "
                        "Step=0.1 | Adaptivity/Interval=2");
  EXPECT_EQ(smoothed.at("cells"), 64);
  expect_constant_mass();
}

TEST(Adaptivity, ConservesOnCurvedCellsAndSimplices) {
  for (const char *mesh : {"@disc_0.5", "@disc_quads_0.5"}) {
    const Results result =
        run(imex, Keys(mesh) << "Diffusivity=5 | End=2 | Neumann=all: 0 | Initial value=x > 0.7 | "
                                "Levels=2 | Step=0.05 | Adaptivity/Interval=2");
    EXPECT_LT(result.at("dofs"), result.at("most_dofs"));
    expect_constant_mass();
  }
}

void expect_within_bounds(double low, double high) {
  EXPECT_GE(range_of_history().first, low - 1e-12);
  EXPECT_LE(range_of_history().second, high + 1e-12);
}

TEST(Bounds, LeVequesBodiesStayWithin) {
  for (const char *mesh :
       {"Cells=40", "Cells=16 | Cell type=simplex | Refine where=x < 0.5 | Local refinements=1",
        "Cells=8 | Element=Q | Degree=3 | Levels=1"}) {
    EXPECT_GT(run(rk3, Keys("<examples/solid_bodies.prm") << mesh).at("max"), 0.6);
    expect_within_bounds(0, 1);
  }
  EXPECT_LT(run(rk3, "<examples/solid_bodies.prm | Cells=16 | Bounds=none").at("min"), -0.01);
}

TEST(Bounds, HoldAtShocks) {
  for (const char *flux : {"local Lax-Friedrichs", "Lax-Friedrichs", "Godunov", "Engquist-Osher"})
    for (const int dim : {1, 3}) {
      run(rk3, (Keys("Initial value=x < 0.45 ? 1 : -0.5 | Dirichlet=all: x < 0.45 ? 1 : -0.5 | "
                     "Bounds=-0.5, 1 | End=0.3")
                << "Flux=" + components(dim, {"u^2/2", "u", "u^2"}))
                       .with("Dimension", dim)
                       .with("Cells", dim == 1 ? 40 : 4)
                   << std::string("Numerical flux=") + flux);
      expect_within_bounds(-0.5, 1);
      EXPECT_LT(mass_imbalance(), 1e-13);
    }
}

TEST(Bounds, HoldThroughRefinement) {
  for (const Keys &variant :
       {Keys(""), Keys("Cell type=simplex"), Keys("Element=Q | Degree=3"),
        Keys("Dimension=3 | Velocity=1; 0.5; 0 | Periodic=x,y,z | Cells=3 | Levels=1"),
        Keys("@disc_quads_0.5 | Periodic= | Neumann=all: 0 | Levels=1 | End=0.1")}) {
    run(rk3, stored_case("wrong/bounds_with_adaptivity") << variant);
    expect_within_bounds(0, 1);
  }
}

TEST(Bounds, FarFromTheSolutionDoNotShortenTheStep) {
  for (const char *bounds : {"", "Bounds=0, 1e4", "Bounds=-1e30, 2"})
    EXPECT_EQ(run(rk3, stored_case("wrong/wide_bounds") << bounds).at("steps"), 11);
  run(rk3, stored_case("wrong/wide_bounds") << "Initial value=2*(x < 0.4) | End=0.2");
  expect_within_bounds(0, 1e30);
}

TEST(Bounds, KeepTheFullOrder) {
  for (const Application application : {rk3, imex})
    for (const int degree : {1, 2}) {
      const Keys keys = Keys("Bounds=-1, 1 | End=0.3").with("Degree", degree);
      EXPECT_GT(run(application, keys << "Dimension=1 | Periodic=x | Velocity=1 | Exact "
                                         "solution=sin(2*pi*(x-t)) | Study/Cells=80,160")
                    .at("l2_order"),
                degree + 0.85);
      EXPECT_GT(run(application, keys << "Periodic=x,y | Velocity=1; 0.5 | Exact "
                                         "solution=sin(2*pi*(x+y-1.5*t)) | Study/Cells=24,48")
                    .at("l2_order"),
                degree + 0.85);
    }
}

TEST(SteadyState, SmithHuttonMatchesTheQuotedOutlet) {
  const std::map<std::string, std::vector<double>> quoted{
      {"1/100", {1.940, 1.836, 1.627, 1.288, 0.869, 0.480, 0.209, 0.070, 0.017}},
      {"1e-6", {2, 2, 1.999, 1.964, 1, 0.036, 0.001, 0, 0}}};
  for (const auto &[diffusivity, values] : quoted) {
    run(imex, "<examples/smith_hutton.prm | Diffusivity=" + diffusivity);
    const std::vector<double> outlet = column("line.csv", "u");
    for (std::size_t i = 0; i < values.size(); ++i)
      EXPECT_NEAR(outlet.at(i + 1), values[i], 0.03) << diffusivity << " at " << i + 1;
    const double inflow = -column("history.csv", "flux_inlet").back();
    EXPECT_NEAR(column("history.csv", "flux_bottom").back(), inflow, 0.02 * inflow);
  }
}

TEST(Output, ProbesLineAndNormsHaveTheirKnownValues) {
  const Results result = run(imex, "Velocity=1; 0 | Initial value=x*y | Dirichlet=all: (x-t)*y | "
                                   "Exact solution=(x-t)*y + x | End=0.25 | Step=0.01 | Cells=4 | "
                                   "Probes=0.5, 0.5; 1, 0.3 | Line=0, 1; 2, 1 | Line samples=5");
  EXPECT_NEAR(column("probes.csv", "probe_0").back(), 0.125, 1e-13);
  EXPECT_NEAR(column("probes.csv", "probe_1").front(), 0.3, 1e-13);
  EXPECT_NEAR(column("line.csv", "u")[1], 0.25, 1e-13);
  EXPECT_TRUE(std::isnan(column("line.csv", "u")[3]));
  EXPECT_NEAR(column("history.csv", "flux_right").back(), (1 - 0.245) / 2, 1e-13);
  for (const auto &[name, value] : Results{{"l1", 0.5},
                                           {"l2", std::sqrt(1. / 3)},
                                           {"linf", 1},
                                           {"h1", 1},
                                           {"mass", 0.125},
                                           {"min", -0.25},
                                           {"max", 0.75},
                                           {"steps", 25}})
    EXPECT_NEAR(result.at(name), value, 1e-13) << name;
}

/// With u = 0 and the "exact" solution x: |e|^2 = 1/3, |e|_1^2 = 1, and a jump of 1 at x = 1.
TEST(Output, EnergyNormIsThePapers) {
  const Results result =
      run(interior_penalty, "Dimension=1 | Cells=4 | Diffusivity=0.1 | Initial value=0 | Exact "
                            "solution=x | Dirichlet=all: 0 | Penalty=20 | End=2");
  EXPECT_NEAR(result.at("energy"), std::sqrt(1. / 3 + 0.1 * 2 * (1 + 20 * 4) / 2), 1e-12);
}

TEST(Output, SnapshotsDoNotChangeARun) {
  for (const Application application : {rk3, imex, characteristic}) {
    const Keys keys = Keys("Dimension=1 | Velocity=1 | Diffusivity=0.001 | Exact solution=sin(x-t) "
                           "| Dirichlet=all: exact | Step=0.007")
                      << (application == rk3 ? "Stage boundary=rk" : "");
    const double plain = run(application, keys).at("l2");
    EXPECT_NEAR(run(application, keys << "Output/Interval=0.25").at("l2"), plain, 1e-11);
    EXPECT_TRUE(mentions(read_file(scratch_path("output/solution.pvd")),
                         {"\"0\"", "\"0.25\"", "\"0.75\" part=\"0\" file=\"solution-0003.vtu",
                          "\"1\" part=\"0\" file=\"solution-0004.vtu"}));
  }
}

} // namespace
} // namespace plume::test
