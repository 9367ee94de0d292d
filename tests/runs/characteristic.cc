#include <support/discretized.h>

#include <algorithm>

namespace plume::test {
namespace {

/// Steps of 5 to 20 cell widths, on a mesh that leaves only the error in time.
TEST(Characteristic, ConvergesInTimeWithFlowThroughTheSides) {
  const Keys line =
      "Dimension=1 | Cells=800 | Exact solution=2 + sin(3*x - 2*t) | Steps=1/80, 1/160";
  const Keys plane = "Cells=72 | Velocity=5 + x; 3 + y | Exact solution=2 + sin((3*x + y)/5 - 2*t) "
                     "| End=0.4 | Steps=1/40, 1/80 | Tolerance=1e-9";
  for (const Keys &setting :
       {line << "Velocity=1 + x/2 | Dirichlet=all: exact",
        line
            << "Velocity=-1 - sin(x+t)/2 | Dirichlet=right: exact | Neumann=left: exact | End=0.25",
        line << "Velocity=1 + x*t | Total flux=left: exact | Neumann=right: exact | End=0.25",
        plane << "Dirichlet=all: exact",
        plane << "Total flux=left, bottom: exact | Neumann=all: exact"})
    for (const char *diffusivity : {"0", "0.002*(1 + x*t)", "0.05"})
      for (const int order : {1, 2}) {
        const Keys keys = setting.with("Order", order)
                          << std::string("Diffusivity=") + diffusivity << "Source=manufactured";
        EXPECT_GT(run(characteristic, keys).at("l2_order"), order - 0.15) << keys.text;
        EXPECT_LT(mass_imbalance(), 1e-13) << keys.text;
      }
}

/// Even counts of cells make the coarse mesh, which gives the boundary, coarser than the grid.
TEST(Characteristic, KeepsAConstantThatFlowsInOnAnyMesh) {
  std::vector<MeshKind> meshes = mesh_kinds();
  for (const char *cells : {"Element=P", "Cell type=simplex"})
    for (const int dim : {1, 2, 3})
      meshes.push_back({Keys(cells) << "Cells=4 | Perturbation=0.3", dim, true, true, "", ""});
  meshes.push_back({"Cells=1 | Upper corner=0.22, 9 | Periodic=y", 2, true, true, "", ""});
  for (const MeshKind &mesh : meshes)
    for (const double step : {0.005, 0.3, 1.3}) {
      if (!mesh.affine)
        continue;
      const Keys keys =
          mesh.keys.with("Dimension", mesh.dim).with("Step", step).with("End", 2 * step)
          << "Degree=1 | Exact solution=1 | Dirichlet=all: 1"
          << "Velocity=" + components(mesh.dim, {"1", "-0.6", "0.3"});
      EXPECT_LT(run(characteristic, keys).at("linf"), 1e-10) << keys.text;
    }
}

TEST(Characteristic, KeepsAConstantOnCurvedCellsOverManySteps) {
  for (const char *variant :
       {"", "Step=1e-5 | End=0.01", "Degree=3 | Step=0.3 | End=1",
        "@disc_quads_0.5 | Step=1e-5 | End=0.01",
        "Dimension=3 | @ball | Velocity=-0.6; 0.9; 0.2 | Step=1e-4 | End=0.01"})
    EXPECT_LT(
        run(characteristic, stored_case("wrong/characteristic_on_curved_triangles") << variant)
            .at("linf"),
        1e-10)
        << variant;
}

TEST(Characteristic, ErrorVariesSmoothlyWithTheStep) {
  for (const char *variant :
       {"", "Degree=3", "Dimension=2 | Velocity=1; 0 | Cells=10,2 | Periodic=y"}) {
    const auto rows =
        study(characteristic, stored_case("wrong/characteristic_at_half_courant") << variant);
    const double between = (rows[0].at("l2") + rows[2].at("l2")) / 2;
    EXPECT_NEAR(rows[1].at("l2"), between, 0.1 * between) << variant;
    EXPECT_LT(between, 4e-6);
  }
}

TEST(Characteristic, ConvergesWithAReactionAndEachPenaltyMethod) {
  for (const std::string method : {"SIPG", "IIPG", "NIPG", "OBB"}) {
    const Keys keys =
        "Dimension=1 | Periodic=x | Cells=100 | Degree=3 | Velocity=1 | Diffusivity=0.01 | "
        "Source=-u | Exact solution=exp(-t - 0.04*pi^2*t)*sin(2*pi*(x-t)) | Steps=1/40,1/80";
    EXPECT_NEAR(run(characteristic, keys << "Penalty method=" + method).at("l2_order"), 2, 0.15)
        << method;
  }
}

TEST(Characteristic, HasOrderThreeFromTheStart) {
  const Keys keys = "Dimension=1 | Periodic=x | Cells=400 | Degree=3 | Velocity=1 | End=2 | "
                    "Diffusivity=0.01 | Exact solution=exp(-0.04*pi^2*t)*sin(2*pi*(x - t)) | "
                    "Order=3 | Steps=1/8, 1/16, 1/32";
  const std::vector<Results> rows = study(characteristic, keys);
  EXPECT_LT(rows[0].at("l2"), 5e-5);
  EXPECT_GT(rows[1].at("l2_order"), 2.8);
  EXPECT_GT(rows[2].at("l2_order"), 2.8);
  // With uneven steps or an explicit source, the error stays below (rate of decay times step)^3.
  for (const auto &[variant, rate] :
       {std::pair("Times=0.3, 0.71, 1.5", 0.04 * M_PI * M_PI),
        {"Source=-u/2 | Exact solution=exp(-t/2 - 0.04*pi^2*t)*sin(2*pi*(x - t))",
         0.5 + 0.04 * M_PI * M_PI}})
    for (const Results &row : study(characteristic, keys << variant))
      EXPECT_LT(row.at("l2"), std::pow(rate * row.at("step"), 3)) << variant;
  EXPECT_NEAR(run(characteristic, keys << "Order=auto").at("l2_order"), 2, 0.1);
}

/// The fluid's first step is Euler's, so an inflow side leaves order 2.
TEST(Characteristic, OrderThreeTakesSidesAndAStorage) {
  const Keys keys = "Dimension=1 | Cells=200 | Exact solution=2 + sin(3*x - 2*t) | Order=3 | "
                    "Velocity=1 + x/2 | Diffusivity=0.05 | Source=manufactured | Steps=1/40, 1/80";
  for (const char *variant :
       {"Dirichlet=all: exact", "Total flux=left: exact | Neumann=right: exact",
        "Dirichlet=all: exact | Problem/Storage=u + u^2/10"}) {
    EXPECT_GT(run(characteristic, keys << variant).at("l2_order"), 1.85) << variant;
    EXPECT_LT(mass_imbalance(), 1e-12) << variant;
  }
}

/// A shear flow, which is not affine. The steps stay the same, and leave no error in time.
TEST(Characteristic, ConvergesInSpace) {
  for (const int dim : {2, 3})
    for (const char *cells : {"Element=P", "Element=Q", "Cell type=simplex"})
      for (int degree = 1; degree <= (dim == 2 ? 3 : cells[8] == 'P' ? 2 : 1); ++degree) {
        const Keys keys =
            Keys(cells).with("Dimension", dim).with("Degree", degree)
            << "Velocity=" + components(dim, {"1 + y^2", "0", "0.6"})
            << (dim == 2
                    ? "Exact solution=sin(2*pi*(x - (1+y^2)*t) + y) | Cells=4 | Refinements=1,2"
                    : "Exact solution=sin(2*pi*(x - (1+y^2)*t) + z - 0.6*t) | Cells=4,2,2 | "
                      "Refinements=0,1")
            << "Periodic=x | Dirichlet=all: exact | Refine where=x < 0.25 | Local refinements=1 | "
               "End=0.26 | Step=0.13";
        const Results result = run(characteristic, keys);
        EXPECT_GT(result.at("l2_order"), degree + 0.75) << keys.text;
        EXPECT_EQ(result.at("transfer_operators"), 1);
        EXPECT_LT(mass_imbalance(), 1e-13);
      }
}

TEST(Characteristic, ConvergesOnCurvedCells) {
  for (const std::string mesh : {"@disc_0.5", "@disc_quads_0.5"}) {
    const Keys keys = Keys(mesh) << "Velocity=1; 0.5 | Exact solution=sin(2*(x-t)+y-t/2) | "
                                    "Dirichlet=all: exact | End=0.6 | Step=0.3 | Refinements=1,2";
    EXPECT_GT(run(characteristic, keys).at("l2_order"), 2.7) << mesh;
    EXPECT_LT(mass_imbalance(), 1e-13);
  }
}

/// The balance is closed by a correction. It must be round-off where the cuts are exact, and far
/// below the error elsewhere.
TEST(Characteristic, MassCorrectionIsNegligible) {
  const Keys keys = "Periodic=x,y | Cells=16 | Perturbation=0.2 | Refine where=x < 0.3 | Local "
                    "refinements=1 | End=0.6 | Step=0.3";
  EXPECT_LT(
      run(characteristic, keys << "Velocity=1; 0.37 | Initial value=x*y").at("mass_correction"),
      1e-13);
  const Results sheared =
      run(characteristic, keys << "Velocity=1 + sin(2*pi*y)/3; 0 | Exact solution=2 + sin(2*pi*(x "
                                  "- (1 + sin(2*pi*y)/3)*t))");
  EXPECT_LT(sheared.at("mass_correction"), 1e-3 * sheared.at("l2"));
}

void expect_no_growth(const Keys &keys, double period, double crossing_time,
                      const std::vector<double> &courant_numbers) {
  for (const double courant : courant_numbers) {
    run(characteristic, keys.with("End", period)
                            .with("Step", period / std::ceil(period / (courant * crossing_time))));
    const std::vector<double> norms = column("history.csv", "l2_norm");
    EXPECT_LE(*std::max_element(norms.begin(), norms.end()), 1.001 * norms[0])
        << keys.text << " at " << courant;
    EXPECT_GT(norms.back(), 0.3 * norms[0]) << keys.text;
    // On these coarse meshes, the corrections of a full turn reach 0.3%, with both signs.
    EXPECT_LT(mass_imbalance(5e-3), 1e-13) << keys.text << " at " << courant;
  }
}

TEST(Characteristic, NormDoesNotGrowOverAFullTurnIn2D) {
  const Keys body = "Lower corner=-1 | Dirichlet=all: 0 | Initial value=(x-0.4)^2 + y^2 < 0.1";
  for (const char *cells : {"Element=P", "Element=Q", "Cell type=simplex"}) {
    const Keys mesh = body << cells << "Cells=16 | Refine where=y > 0.5 | Local refinements=1";
    expect_no_growth(mesh << "Velocity=-y; x", 2 * M_PI, 1. / 16, {0.05, 0.5, 5, 50});
    // A vortex whose centre turns once; it is tangent to the sides.
    expect_no_growth(mesh << "Velocity=-cos(pi*x/2)*sin(pi*y/2); sin(pi*x/2)*cos(pi*y/2)", 4,
                     1. / 16, {0.05, 0.5, 5});
  }
  for (const char *mesh : {"@disc_0.25", "@disc_quads_0.25",
                           "@layers_quads | Global refinements=1 | Velocity=0.5-y; x-0.5 | Initial "
                           "value=(x-0.6)^2 + (y-0.5)^2 < 0.05"})
    expect_no_growth(body << "Velocity=-y; x" << mesh, 2 * M_PI, 0.1, {0.05, 0.5, 5, 50});
}

TEST(Characteristic, NormDoesNotGrowOverAFullTurnIn3D) {
  const Keys keys = "Dimension=3 | Lower corner=-1 | Cells=6 | Refine where=x > 0.6 && y > 0.6 | "
                    "Local refinements=1 | Dirichlet=all: 0 | "
                    "Initial value=(x-0.2)^2 + y^2 + z^2 < 0.3 | Velocity=(z-y)/sqrt(3); "
                    "(x-z)/sqrt(3); (y-x)/sqrt(3)";
  for (const char *cells : {"Element=P", "Element=Q | Degree=1", "Cell type=simplex | Degree=1"})
    expect_no_growth(keys << cells, 2 * M_PI, 1. / 6, {0.05, 0.5, 5});
}

TEST(Characteristic, AutomaticStepIgnoresTheCourantLimit) {
  const Results hill =
      run(characteristic, "<examples/rotating_hill.prm | Step=auto | Cells=48 | Degree=2");
  EXPECT_GT(hill.at("step") * std::sqrt(2) / hill.at("h"), 3.9);
  EXPECT_LT(hill.at("l2"), 0.02 * hill.at("l2_norm"));
  const Keys squeeze =
      "Dimension=1 | Lower corner=-1 | Initial value=1 | Dirichlet=all: 1 | End=0.5";
  EXPECT_NEAR(run(characteristic, squeeze << "Velocity=40*x").at("step") /
                  run(characteristic, squeeze << "Velocity=20*x").at("step"),
              0.5, 1e-12);
}

TEST(Characteristic, RefusesWhatItCannotDo) {
  const Keys keys = "Dimension=1 | Initial value=0 | Dirichlet=all: 0";
  EXPECT_TRUE(mentions(refusal(characteristic, keys << "Velocity=1 + 4*x | Step=0.3 | Order=1"),
                       {"Time/Step", "cross", "0.25"}));
  EXPECT_TRUE(mentions(refusal(characteristic, keys << "Velocity=1 - 4*x | Step=0.6"),
                       {"Time/Step", "cross", "0.5"}));
  EXPECT_TRUE(mentions(refusal(characteristic, keys << "Flux=u^2"),
                       {"nonlinear", "plume-ldg-rk3", "plume-ldg-imex", "plume-interior-penalty"}));
  EXPECT_TRUE(
      mentions(refusal(characteristic, keys << "Velocity=1 | Diffusivity=1 | Total flux=right: 0"),
               {"right", "plume-interior-penalty"}));
  EXPECT_EQ(refusal(characteristic, keys << "Flux=2*u"), "accepted");
}

} // namespace
} // namespace plume::test
