#include <support/discretized.h>

namespace plume::test {
namespace {

/// A smooth periodic solution on the unit box.
Keys periodic_problem(int dim) {
  const std::string phase = std::vector<std::string>{"x", "x+y", "x+y-z"}[dim - 1];
  return Keys("Source=manufactured | Diffusivity=0.02 | End=0.05").with("Dimension", dim)
         << "Exact solution=1 + sin(2*pi*(" + phase + "-t))/2"
         << "Flux=" + components(dim, {"u^2/2", "u", "-u^2/4"})
         << "Periodic=" + std::string("x,y,z").substr(0, 2 * dim - 1);
}

TEST(Convergence, OrderIsDegreePlusOneIn1D) {
  for (int degree = 1; degree <= 6; ++degree)
    for (const Application application : {rk3, imex})
      EXPECT_GT(run(application, periodic_problem(1).with("Degree", degree)
                                     << "Study/Cells=10,20 | Step=5e-5")
                    .at("l2_order"),
                degree + 0.8)
          << degree;
}

TEST(Convergence, OrderIsDegreePlusOneIn2D) {
  for (int degree = 1; degree <= 6; ++degree)
    for (const char *element : {"Element=P", "Element=Q"}) {
      const Keys keys = periodic_problem(2).with("Degree", degree)
                        << element
                        << (degree < 4 ? "Study/Cells=16,32 | Step=2e-3"
                                       : "Study/Cells=6,12 | Step=2e-4 | End=0.02");
      EXPECT_GT(run(imex, keys).at("l2_order"), degree + 0.75) << keys.text;
    }
}

TEST(Convergence, HoldsWithHangingNodesOnAPeriodicBoundary) {
  for (const int dim : {1, 2, 3})
    for (const char *element : {"Element=P", "Element=Q", "Cell type=simplex"}) {
      const Keys keys = periodic_problem(dim)
                        << element << "Cells=4 | Refine where=x < 0.25 | Local refinements=1"
                        << (dim < 3 ? "Refinements=2,3 | Step=2e-3"
                                    : "Refinements=0,1 | Step=5e-3");
      EXPECT_GT(run(imex, keys).at("l2_order"), 2.7) << keys.text;
    }
}

TEST(Convergence, ImexHasItsOrderInTime) {
  for (const Application application : {imex, interior_penalty})
    for (int order = 1; order <= 3; ++order) {
      const Keys keys = periodic_problem(1).with("Order", order)
                        << "Degree=6 | Cells=12 | Diffusivity=0.1 + 0.05*sin(2*pi*x + t) | End=0.2 "
                           "| Steps=1/400,1/800";
      EXPECT_NEAR(run(application, keys).at("l2_order"), order, 0.1);
    }
}

TEST(Convergence, HoldsForEachNumericalFluxAndAMatrixDiffusivity) {
  for (const char *flux : {"local Lax-Friedrichs", "Lax-Friedrichs", "Godunov", "Engquist-Osher"}) {
    const Keys keys =
        periodic_problem(2)
        << std::string("Numerical flux=") + flux
        << "Flux=sin(2*u) + sin(2*pi*y)*u*t; u^3/3 | Study/Cells=16,32 | Element=Q | Step=2e-3"
        << "Diffusivity=0.04 + t*cos(2*pi*x)/10; 0.01; 0.01; 0.03";
    EXPECT_GT(run(imex, keys).at("l2_order"), 2.75) << flux;
  }
}

TEST(Convergence, MassIsConserved) {
  for (const Application application : {rk3, imex, interior_penalty, characteristic})
    for (const char *cells : {"Element=Q", "Cell type=simplex"}) {
      run(application,
          Keys(cells) << "Initial value=1 + (x < 0.4)*y | Velocity=1 + sin(2*pi*y)/2; cos(2*pi*x) "
                         "| Diffusivity=0.01 | Cells=6 | Periodic=x,y | Perturbation=0.2"
                      << "Refine where=x < 0.3 | Local refinements=1 | End=0.3 | Tolerance=1e-6");
      const std::vector<double> mass = column("history.csv", "mass");
      ASSERT_GT(mass.size(), 10U);
      for (const double value : mass)
        ASSERT_NEAR(value, mass[0], 1e-12);
    }
}

/// Theorem 1 of Havle, Dolejsi and Feistauer: order p in their norm, and for SIPG p + 1 in L2.
void expect_theorem_1(int dim, const Keys &mesh, int degree) {
  for (const std::string method : {"SIPG", "IIPG", "NIPG"}) {
    const Keys keys = mesh.with("Dimension", dim).with("Degree", degree)
                      << "Penalty method=" + method
                      << "Flux=" + components(dim, {"u^2/2", "u^2/2", "u^2/2"})
                      << (dim == 2 ? "Exact solution=(1+t)*sin(2*x+y+0.3)"
                                   : "Exact solution=(1+t)*sin(x+y/2-z/2+0.3)")
                      << "Source=manufactured | Diffusivity=0.5 | Neumann=right, top: exact | "
                         "Dirichlet=all: exact | Refine where=x < 0.5 | Local refinements=1 | "
                         "End=0.02 | Step=0.004 | Tolerance=1e-10";
    const Results result = run(interior_penalty, keys);
    EXPECT_GT(result.at("energy_order"), degree - 0.15) << keys.text;
    EXPECT_GT(result.at("l2_order"), method == "SIPG" ? degree + 0.8 : degree - 0.15) << keys.text;
  }
}

TEST(Theorem1, OnHypercubes) {
  for (int degree = 1; degree <= 3; ++degree) {
    expect_theorem_1(2, "Cells=2 | Refinements=1,2", degree);
    expect_theorem_1(3, "Cells=2 | Refinements=0,1", degree);
  }
}

TEST(Theorem1, OnSimplices) {
  for (int degree = 1; degree <= 3; ++degree) {
    expect_theorem_1(2, "Cells=2 | Cell type=simplex | Refinements=1,2", degree);
    expect_theorem_1(3, "Cells=2 | Cell type=simplex | Refinements=0,1", degree);
  }
}

/// With the paper's C_W and its convective form (3.12), which ignores the Dirichlet data.
TEST(Theorem1, WithThePapersPenaltyAndExtrapolation) {
  for (int degree = 1; degree <= 3; ++degree)
    for (const char *mesh : {"Element=P", "Cell type=simplex"})
      expect_theorem_1(2,
                       Keys(mesh).with("Penalty", 15 * (degree + 1) * (degree + 1))
                           << "Dirichlet convection=extrapolation | Cells=2"
                           // At degree 3, the error in time would show on the finer pair.
                           << (degree < 3 ? "Refinements=2,3" : "Refinements=1,2"),
                       degree);
}

TEST(Convergence, ObbHasOrderPFromDegree2) {
  const Keys keys =
      "Exact solution=(1+t)*sin(2*x+y) | Source=manufactured | Diffusivity=1 | Dirichlet=all: "
      "exact | Penalty method=OBB | End=0.1 | Step=0.02 | Study/Cells=4,8";
  for (const int degree : {2, 3})
    EXPECT_GT(run(interior_penalty, keys.with("Degree", degree)).at("h1_order"), degree - 0.15);
}

TEST(Solvers, CopeWithCellsStretched1000To1) {
  const Keys keys = "Exact solution=(1+t)*(x^2 + 1000*x*y) | Source=manufactured | Diffusivity=1 | "
                    "Dirichlet=left: exact | Neumann=all: exact | Upper corner=1, 0.001 | Cells=12 "
                    "| Step=0.05 | End=0.1";
  for (const char *cells : {"Element=Q", "Cell type=simplex"}) {
    EXPECT_LT(run(imex, keys << cells).at("linf"), 1e-5) << cells;
    for (const std::string method : {"SIPG", "IIPG", "NIPG"})
      EXPECT_LT(run(interior_penalty, keys << cells << "Penalty method=" + method).at("linf"), 1e-5)
          << cells << method;
  }
}

TEST(Solvers, IluIterationsStayBoundedOnStretchedCells) {
  for (const char *cells : {"Cell type=hypercube", "Cell type=simplex"})
    for (const int n : {16, 64}) {
      const Results result =
          run(interior_penalty,
              Keys(cells).with("Cells", n)
                  << "Upper corner=1, 0.001 | Diffusivity=1 | Initial value=sin(3*x + 1000*y) | "
                     "Dirichlet=left: 0 | Neumann=all: 0 | Step=0.01 | End=0.01 | Order=1 | "
                     "Preconditioner=ILU");
      EXPECT_LT(result.at("iterations"), 120) << cells << ' ' << n;
    }
}

/// The flux through two layers in series is 1 / (a / D_1 + (1 - a) / D_2).
TEST(Solvers, CopeWithAJumpOfTheDiffusivityWithinCells) {
  const Keys keys = "Initial value=0 | Dirichlet=left: 1; right: 0 | Neumann=all: 0 | Order=1 | "
                    "Step=1e9 | End=2e9 | "
                    "Preconditioner=multilevel";
  for (const Application application : {imex, interior_penalty}) {
    for (const int cells : {10, 40}) {
      run(application, keys.with("Cells", cells) << "Diffusivity=x < 0.337 ? 1e-4 : 1");
      const double thickness = 1e-4 / column("history.csv", "flux_right").back();
      EXPECT_NEAR(thickness, 0.337 + 0.663e-4, 1e-6);
    }
    const Results patches = run(
        application,
        keys << "Cells=48 | Step=0.01 | End=0.01 | Diffusivity=sin(9*x)*sin(9*y) > 0 ? 1 : 1e-6");
    // The cells on the edges are laminates, a million times more conductive along than across.
    EXPECT_LT(patches.at("iterations"), 150);
  }
}

/// D u_x is continuous, and the soft layer has a hard one on either side.
TEST(Convergence, AcrossJumpsOfTheDiffusivity) {
  const Keys keys =
      "Diffusivity=abs(x - 0.5) < 0.25 ? 0.01 : 1 | Exact solution=(1+t) * (abs(x - 0.5) < 0.25 ? "
      "1 : 0.01) * cos(2*pi*x) * cos(y) | "
      "Source=manufactured | Dirichlet=all: exact | Study/Cells=16,32 | Step=10 | End=20";
  for (const Application application : {imex, interior_penalty})
    for (const char *cells : {"Element=P", "Element=Q", "Cell type=simplex"})
      for (const int degree : {1, 2})
        EXPECT_GT(run(application, keys.with("Degree", degree) << cells).at("l2_order"),
                  degree + 0.75)
            << cells << degree;
}

/// The lines x = 0.3 and y = 0.3 cut cells, but D jumps nowhere in the domain. What remains of the
/// error comes from faces that see such a formula from 1e-7 of a cell inside.
TEST(Solvers, ConditionsWithoutEffectLeaveTheDiffusivityAlone) {
  for (const char *formula : {"Diffusivity=x < 0.3 && y < 0.3 && x + y > 1 ? 5 : 1 + x",
                              "Diffusivity=1 + x + 5*(x < 0.3)*(y > 2)"})
    EXPECT_LT(run(interior_penalty, Keys(formula)
                                        << "Cells=4 | Exact solution=x*y | Source=manufactured "
                                           "| Dirichlet=all: exact | End=0.1 | Step=0.1 ")
                  .at("linf"),
              1e-8)
        << formula;
}

TEST(Solvers, AllPreconditionersGiveOneResult) {
  for (const MeshKind &mesh : mesh_kinds())
    for (const Application application : {imex, interior_penalty}) {
      const Keys keys = mesh.keys.with("Dimension", mesh.dim)
                        << "Degree=1 | Order=1 | Exact solution=cos(x) | Diffusivity=1 | "
                           "Dirichlet=all: exact | Step=1";
      const Results direct = run(application, keys << "Preconditioner=direct");
      EXPECT_LE(direct.at("iterations"), 2) << keys.text;
      for (const char *kind : {"Preconditioner=Jacobi", "Preconditioner=multilevel"})
        EXPECT_NEAR(run(application, keys << kind).at("l2"), direct.at("l2"), 1e-10) << keys.text;
    }
}

TEST(Solvers, IterationsBarelyGrowWithTheMesh) {
  for (const int degree : {1, 2}) {
    const auto iterations = [&](int cells) {
      const Keys keys =
          (Keys("<ldg_imex/table_1_example_1.prm") << "Study/Cells= | Preconditioner=multilevel")
              .with("Cells", cells)
              .with("Degree", degree)
              .with("Order", degree + 1);
      const Results result = run(imex, keys.with("End", 3 * M_PI / cells));
      EXPECT_EQ(result.at("preconditioners"), 1);
      return result.at("iterations") / result.at("solves");
    };
    const double coarse = iterations(40);
    const double fine = iterations(320);
    EXPECT_LE(fine, 1.5 * coarse);
    std::cout << "degree " << degree << ": " << coarse << " and " << fine
              << " iterations a solve\n";
  }
}

} // namespace
} // namespace plume::test
