#include <support/discretized.h>

namespace plume::test {
namespace {

const std::vector<Application> steady_applications{imex, interior_penalty};
const Keys steady = "Steady=true";

std::string failure_of(Application application, const Keys &keys) {
  try {
    run(application, keys);
  } catch (const RunError &error) {
    return error.what();
  }
  return "succeeded";
}

TEST(Steady, HasOrderKPlusOne) {
  for (const Application application : steady_applications)
    for (const char *cells : {"Cell type=hypercube", "Cell type=simplex"})
      for (const int dim : {2, 3})
        for (const double diffusivity : {1., 1e-6}) {
          const Keys keys = steady.with("Dimension", dim).with("Diffusivity", diffusivity)
                            << cells << "Velocity=" + components(dim, {"1 + y", "0.6", "0.3"})
                            << (dim == 2 ? "Exact solution=sin(2*x + y) | Study/Cells=8,16"
                                         : "Exact solution=sin(2*x + y - z) | Study/Cells=3,6")
                            << "Source=manufactured | Total flux=left: exact | Robin=top: exact | "
                               "Robin coefficient=1 | Neumann=right: exact | Dirichlet=all: exact";
          EXPECT_GT(run(application, keys).at("l2_order"), diffusivity == 1 ? 2.8 : 2.5)
              << int(application) << keys.text;
        }
}

/// Far downstream, the bulk temperature falls like exp(-Nu D x / (U a^2)) between plates at
/// distance a.
TEST(Steady, GraetzNusseltNumber) {
  for (const Application application : steady_applications) {
    run(application, steady << "Upper corner=2000, 1 | Cells=40,8 | Degree=3 | Velocity=6*y*(1 - "
                               "y); 0 | Diffusivity=1e-4 * 3 | "
                               "Dirichlet=left: 1; top, bottom: 0 | Neumann=right: 0 | "
                               "Probes=1010, 0.45; 1510, 0.45");
    EXPECT_NEAR(
        std::log(column("probes.csv", "probe_0").back() / column("probes.csv", "probe_1").back()) /
            500 / 3e-4,
        7.541, 0.0075);
  }
}

TEST(Steady, BratuAndBurgers) {
  const Keys bratu = steady << "Dimension=1 | Diffusivity=1 | Dirichlet=all: 0 | Probes=0.5";
  for (const Application application : steady_applications) {
    // u(1/2) = 2 log(cosh(b)) where 8 b^2 = lambda cosh(b)^2. There is none beyond lambda = 3.5138.
    run(application, bratu << "Source=8 / cosh(1)^2 * exp(u) | Degree=3");
    EXPECT_NEAR(column("probes.csv", "probe_0").back(), 2 * std::log(std::cosh(1)), 1e-5);
    EXPECT_TRUE(
        mentions(failure_of(application, bratu << "Source=3.6*exp(u)"), {"no steady state"}));
    const Keys burgers =
        steady << "Diffusivity=0.03 | Dirichlet=all: exact | Exact solution=-tanh((x - 0.97)/0.06)";
    EXPECT_LT(run(application, burgers << "Dimension=1 | Flux=u^2/2 | Cells=64").at("l2"), 1e-4);
    EXPECT_LT(
        run(application, burgers << "Flux=u^2/2; sin(u) | Cells=64,3 | Cell type=simplex").at("l2"),
        1e-3);
    EXPECT_NEAR(run(application, stored_case("time/monod") << steady).at("mass"), 0.0221, 1e-4);
    // Newton's method cannot start at u = 0.
    EXPECT_NEAR(
        run(application, steady << "Cells=4 | Diffusivity=1 | Neumann=all: 0 | Source=4 - u^2")
            .at("mass"),
        2, 1e-9);
  }
}

TEST(Steady, SaysIfThereIsNoneOrMany) {
  for (const Application application : steady_applications) {
    const Keys closed = steady << "Cells=8 | Diffusivity=0.1 | Neumann=all: 0";
    EXPECT_TRUE(mentions(failure_of(application, closed << "Source=2"),
                         {"no steady state", "at the rate 2"}));
    EXPECT_TRUE(mentions(failure_of(application, closed << "Velocity=1; 0"),
                         {"no single steady state", "total flux"}));
    const Keys balanced =
        closed << "Initial value=6*x | Source=0.1*pi^2*cos(pi*x) | Exact solution=3 + cos(pi*x)";
    EXPECT_TRUE(mentions(messages(application, balanced),
                         {"many steady states", "mass of Problem/Initial value"}));
    EXPECT_LT(run(application, balanced).at("l2"), 1e-3);
    EXPECT_LT(run(application, closed << "Neumann= | Total flux=all: 0 | Velocity=0.1; 0 | Initial "
                                         "value=exp(1) - 1 | Exact solution=exp(x)")
                  .at("l2"),
              1e-4);
    const Keys eddy =
        steady << "Cells=8 | Velocity=sin(pi*x)*cos(pi*y); -cos(pi*x)*sin(pi*y) | Dirichlet=all: 1";
    EXPECT_TRUE(mentions(failure_of(application, eddy), {"closed streamlines"}));
    EXPECT_TRUE(mentions(messages(application, eddy << "Cells=16 | Velocity=0.5 - y; x - 0.5"),
                         {"closed streamlines"}));
  }
}

TEST(Steady, RefusesByName) {
  const Keys keys = steady << "Diffusivity=1 | Dirichlet=all: 1";
  for (const Application application : {rk3, characteristic}) {
    EXPECT_TRUE(mentions(refusal(application, keys),
                         {"Time/Steady", "plume-ldg-imex or plume-interior-penalty"}));
    EXPECT_TRUE(mentions(
        refusal(application, keys << "Steady=false | Initial value=0 | Convection=implicit"),
        {"Time/Convection", "plume-ldg-imex"}));
  }
  EXPECT_TRUE(mentions(refusal(imex, keys << "Source=t"), {"depends on t"}));
  EXPECT_TRUE(mentions(refusal(imex, keys << "Shock capturing=on"), {"Steady tolerance"}));
}

TEST(Steady, WorksWithAdaptivityBoundsSmallSourcesAndEitherEngine) {
  const Keys layer = steady << "Cells=8 | Velocity=1; 0 | Diffusivity=0.01 | Exact solution=exp((x "
                               "- 1)/0.01) | Dirichlet=left, right: exact | Neumann=all: 0";
  for (const Application application : steady_applications) {
    const double coarse = run(application, layer).at("l2");
    EXPECT_NEAR(run(application, layer << "Engine=mesh loop | Preconditioner=ILU").at("l2"), coarse,
                1e-9);
    EXPECT_LT(run(application, layer << "Levels=4").at("l2"), coarse / 50);
    EXPECT_LT(run(application, layer).at("min"), -0.02);
    EXPECT_GE(run(application, layer << "Bounds=-0.01, 1").at("min"), -0.01 - 1e-12);
    run(application,
        layer << "Dirichlet=left: 0 | Source=((x - 0.6)^2 + (y - 0.5)^2 < 1e-6) / (pi*1e-6)");
    EXPECT_NEAR(column("history.csv", "flux_right").back(), 1, 0.005);
  }
}

TEST(Steady, ConvergesAtAnyPecletNumber) {
  for (const char *flow :
       {"Velocity=1 + y/2; cos(3*x)/2", "Velocity=sin(pi*x)*cos(pi*y); -cos(pi*x)*sin(pi*y)"})
    for (const double diffusivity : {1e2, 1e-2, 1e-6})
      EXPECT_LT(
          run(interior_penalty,
              steady.with("Diffusivity", diffusivity)
                  << flow
                  << "Cells=72 | Exact solution=x*y | Source=manufactured | Dirichlet=all: exact")
              .at("l2"),
          1e-6)
          << flow << diffusivity;
}

TEST(ImplicitConvection, HasItsOrderAndStandsAnyStep) {
  const Keys keys = "Convection=implicit | Dimension=1 | Degree=6 | Cells=12 | Periodic=x | "
                    "Source=manufactured | Exact solution=1 + sin(2*pi*(x - t))/2 | End=0.2";
  for (const Application application : steady_applications) {
    for (int order = 1; order <= 3; ++order)
      for (const char *physics : {"Flux=u^2/2 | Diffusivity=1e-3", "Velocity=0.3 + t"})
        EXPECT_NEAR(run(application, keys.with("Order", order) << physics << "Steps=1/200,1/400")
                        .at("l2_order"),
                    order, 0.15)
            << physics;
    EXPECT_LT(mass_imbalance(), 1e-13);
    EXPECT_NEAR(run(application, stored_case("time/decay_column")
                                     << "Convection=implicit | Step=1e6 | End=3e6")
                    .at("mass"),
                2.732, 0.002);
  }
}

TEST(ImplicitConvection, IsChosenForATinyCell) {
  const Keys keys = "Velocity=1; 0.5 | Diffusivity=1e-5 | Exact solution=sin(3*x + y - 3.5*t) | "
                    "Source=manufactured | Dirichlet=all: exact";
  // A given order keeps the explicit steps of TVD RK3.
  const Results plain = run(imex, keys << "Order=3");
  const Results graded =
      run(imex, keys << "Refine where=max(x, y) < 0.04 && abs(x - y) < 1e-9 && abs(log2(x) - "
                        "rint(log2(x))) < 1e-9 | Local refinements=9");
  EXPECT_NEAR(graded.at("h"), plain.at("h") / 512, 1e-12);
  EXPECT_LT(graded.at("steps"), plain.at("steps"));
  EXPECT_LT(graded.at("l2"), 1e-3);
  EXPECT_LT(mass_imbalance(), 1e-12);
}

TEST(ImplicitConvection, TakesEngineersMeshes) {
  for (const auto &[application, mesh] :
       {std::pair(interior_penalty, "@boundary_layer"), std::pair(imex, "@boundary_layer_mixed")}) {
    EXPECT_LT(run(application, stored_case("slow/boundary_layer") << mesh).at("steps"), 1000);
    EXPECT_NEAR(column("history.csv", "flux_cyl").back(), -6e-4, 0.3e-4);
  }
  // Gmsh draws the well with seven sides.
  const double polygon = 3.5 * std::sin(2 * M_PI / 7) / M_PI;
  for (const auto &[mesh, share] :
       {std::pair("@graded_well", polygon), std::pair("@graded_well_curved", 1.)}) {
    EXPECT_NEAR(run(imex, stored_case("slow/graded_well") << mesh).at("mass"), 37.94 * share, 0.1);
    EXPECT_NEAR(column("probes.csv", "probe_1").back(), 2.65e-3 * share, 0.02e-3);
  }
}

/// The iterations of a solve to the default tolerance.
double iterations_of(Application application, const Keys &keys) {
  const Results result =
      run(application, keys << "Steady=true | Preconditioner=multilevel | Source=1 | "
                               "Dirichlet=all: x | Solver/Tolerance=1e-8");
  EXPECT_EQ(result.at("solves"), 1) << keys.text;
  return result.at("iterations");
}

TEST(Steady, MultigridDoesNotFeelTheMeshOrTheContrast) {
  for (const Application application : {imex, interior_penalty})
    for (const char *cells : {"Cell type=simplex", "Element=Q | Degree=3", "Element=P",
                              "Cell type=simplex | Refine where=x < y | Local refinements=1"})
      for (const char *diffusivity :
           {"Diffusivity=1", "Diffusivity=(x < 0.5) == (y < 0.5) ? 1e6 : 1"}) {
        const Keys keys = Keys(cells) << diffusivity;
        const double coarse = iterations_of(application, keys << "Cells=16");
        EXPECT_LE(coarse, 25) << keys.text;
        EXPECT_LE(iterations_of(application, keys << "Cells=48"), coarse + 3) << keys.text;
      }
}

/// The source is 13 times the solution, so the fluxes are known.
TEST(Steady, ALargeRunStopsBelowTheErrorOfItsMesh) {
  const Keys keys =
      "Steady=true | Cell type=simplex | Cells=48 | Diffusivity=1 | Dirichlet=all: exact | "
      "Exact solution=sin(3*x)*cos(2*y) | Source=manufactured";
  for (const Application application : {imex, interior_penalty}) {
    const Results tight = run(application, keys << "Solver/Tolerance=1e-13");
    const Results result = run(application, keys);
    EXPECT_LT(result.at("iterations"), tight.at("iterations"));
    EXPECT_NEAR(result.at("l2") / tight.at("l2"), 1, 0.01);
    EXPECT_NEAR(result.at("flux_left"), 1.5 * std::sin(2), 1e-3);
    EXPECT_NEAR(result.at("flux_left") + result.at("flux_right") + result.at("flux_bottom") +
                    result.at("flux_top"),
                result.at("source"), 1e-9);
  }
}

} // namespace
} // namespace plume::test
