#include <support/discretized.h>

#include <algorithm>

namespace plume::test {
namespace {

const std::vector<std::string> conditions{"Dirichlet=all: exact", "Neumann=all: exact",
                                          "Total flux=all: exact",
                                          "Robin=all: exact | Robin coefficient=1 + t"};

TEST(Boundaries, EachKindConvergesAtFullOrder) {
  for (const std::string &condition : conditions)
    for (const Application application : {rk3, imex, interior_penalty})
      for (const char *problem :
           {"Dimension=1 | Velocity=1 | Exact solution=cos(2*x+3*t) | Study/Cells=16,32",
            "Dimension=1 | Flux=-u^2/4 | Exact solution=2 + cos(2*x+3*t) | Study/Cells=16,32",
            "Velocity=-1; 0.5 | Exact solution=cos(2*x-y+3*t) | Element=Q | Study/Cells=8,16"}) {
        const Keys keys = Keys(problem)
                          << condition << "Diffusivity=0.2 | Source=manufactured | End=0.25"
                          << (application == rk3 ? "" : "Step=h/4");
        EXPECT_GT(run(application, keys).at("l2_order"), 2.8)
            << int(application) << ' ' << keys.text;
        EXPECT_LT(mass_imbalance(), 1e-13) << keys.text;
      }
}

TEST(Boundaries, MassBalanceClosesOnEveryKindOfMesh) {
  for (const MeshKind &mesh : mesh_kinds())
    for (const Application application : {rk3, imex, interior_penalty}) {
      Keys keys = mesh.keys.with("Dimension", mesh.dim)
                  << "Flux=" + components(mesh.dim, {"u^2/2", "u", "-u"})
                  << "Degree=1 | Diffusivity=0.01 | Source=x*t - u | Initial value=1 + x | "
                     "Dirichlet=all: 1 + t | End=0.003 | Step=0.001 | Tolerance=1e-5";
      if (!mesh.first_side.empty())
        keys = keys << "Total flux=" + mesh.first_side + ": -t";
      if (!mesh.second_side.empty())
        keys = keys << "Robin=" + mesh.second_side + ": t | Robin coefficient=2";
      run(application, keys);
      EXPECT_LT(mass_imbalance(), 1e-13) << keys.text;
    }
}

TEST(Boundaries, TotalFluxIsWhatEnters) {
  for (const Application application : {rk3, imex, interior_penalty, characteristic}) {
    const Results result =
        run(application, "Dimension=1 | Velocity=1 - x | Diffusivity=0.05 | Initial value=0 | "
                         "Total flux=left: -2*t; right: 0 | End=0.5");
    EXPECT_NEAR(result.at("mass"), 0.25, application == characteristic ? 1e-7 : 1e-13);
  }
}

/// The degree is high, so that the error in time shows alone.
TEST(Boundaries, ImexKeepsThirdOrderWithUnsteadyDirichletData) {
  for (const Application application : {imex, interior_penalty})
    for (const char *problem :
         {"Dimension=1 | Velocity=1 | Exact solution=exp(-t)*sin(x-t)",
          "Dimension=1 | Flux=u^2/2 | Exact solution=cos(x+3*t) | Source=manufactured",
          "Velocity=1; 1 | Exact solution=cos(x+y+3*t) | Source=manufactured | "
          "Study/Cells=16,32"}) {
      const Keys keys =
          Keys("Diffusivity=1 | Dirichlet=all: exact | Degree=4 | Step=h | Study/Cells=40,80")
          << problem;
      const double order = run(application, keys).at("l2_order");
      const double uncorrected = run(application, keys << "Stage boundary=exact").at("l2_order");
      EXPECT_GT(order, 2.8) << keys.text;
      EXPECT_LT(uncorrected, 2.5) << keys.text;
      std::cout << problem << ": order " << order << ", uncorrected " << uncorrected << '\n';
    }
}

TEST(Boundaries, OutflowDataIsIgnoredWithoutDiffusion) {
  for (const Application application : {rk3, imex, interior_penalty, characteristic})
    for (const std::string kind : {"Dirichlet", "Neumann", "Total flux"}) {
      const Keys keys = "Dimension=1 | Velocity=-1 | Exact solution=sin(x+t) | Step=0.01 | End=0.3 "
                        "| Dirichlet=all: exact";
      const std::string outlet =
          kind == "Dirichlet" ? "Dirichlet=right: exact; left: 100" : kind + "=left: 100";
      EXPECT_NEAR(run(application, keys << outlet).at("l2"), run(application, keys).at("l2"), 1e-14)
          << kind;
    }
}

TEST(Boundaries, FlowMayGoEitherWay) {
  const Keys keys = "<ldg_rk3/table_5_1.prm | Study/Cells=20 | End=1 | Diffusivity=0.01 | "
                    "Source=manufactured | Step=1e-3";
  const double rightwards = run(rk3, keys).at("l2");
  EXPECT_NEAR(run(rk3, keys << "Velocity=-1 | Exact solution=exp(-d*t)*sin(1-x-t)").at("l2"),
              rightwards, 1e-7 * rightwards);
}

TEST(Boundaries, OgataBanksColumn) {
  for (const Application application : {rk3, imex, interior_penalty, characteristic})
    // The jump at the start takes the time D / v^2 to leave the inlet, and steps must resolve that.
    EXPECT_LT(run(application, Keys("<examples/ogata_banks.prm")
                                   << (application == characteristic ? "Step=0.001" : ""))
                  .at("linf"),
              1e-3)
        << int(application);
}

/// Rough data, so that every mode is there to grow.
TEST(AutomaticStep, IsStableAndWithinAFactorOf2ForRk3) {
  for (const int dim : {1, 2, 3})
    for (const char *cells : {"Element=P", "Element=Q", "Cell type=simplex"})
      for (int degree = 1; degree <= (dim == 3 ? 4 : dim == 2 ? 6 : 8); ++degree)
        for (const std::string &physics :
             {"Velocity=" + components(dim, {"1", "0.7", "-0.4"}),
              "Diffusivity=0.01 | Velocity=" + components(dim, {"1", "0", "0"}),
              std::string("Diffusivity=1")}) {
          if ((dim == 1 && cells[8] != 'P') || (cells[0] == 'C' && degree > 4))
            continue;
          const Keys keys =
              (Keys(cells) << physics << "Periodic=" + std::string("x,y,z").substr(0, 2 * dim - 1))
                  .with("Dimension", dim)
                  .with("Degree", degree)
                  .with("Cells", dim == 3 ? 2 : 4)
              << std::string("Initial value=sin(1e4*(x") + (dim > 1 ? "+y*(x+y)" : "*x") +
                     (dim > 2 ? "+z*z" : "") + ")) | Initial projection=L2";
          Discretized<> made(rk3, keys << "End=1e6");
          SolverStatistics statistics;
          const auto method = made.settings.application.make_method<double>(
              {{{made.space, made.settings.problems[0], made.scheme}},
               {&made.settings.time},
               statistics});
          const auto growth = [&](double factor) {
            State<double> state;
            Vector<double> &u = state.blocks.emplace_back().u() = random_vector(made.space, 3);
            const double start = square_norm(made.space, made.space.mass, u);
            const double step = factor * method->automatic_step(state, HUGE_VAL);
            for (int i = 0; i < 200; ++i)
              method->advance(state, step, {false, false, {BlockRequest()}});
            return square_norm(made.space, made.space.mass, u) / start;
          };
          EXPECT_LT(growth(1), 1) << keys.text;
          EXPECT_FALSE(growth(2) < 1) << keys.text;
        }
}

TEST(AutomaticStep, IsStableOnEveryKindOfMesh) {
  for (const MeshKind &mesh : mesh_kinds())
    for (const Application application : {rk3, imex})
      for (const int degree : {1, 3}) {
        const Keys keys = mesh.keys.with("Dimension", mesh.dim).with("Degree", degree)
                          << "Local refinements=0 | Initial value=sin(40*x^2) | Dirichlet=all: 0"
                          << "Velocity=" + components(mesh.dim, {"1", "0.1", "0"})
                          << (mesh.dim == 3 ? "End=0.3" : "End=5");
        run(application, keys);
        const std::vector<double> norms = column("history.csv", "l2_norm");
        EXPECT_LE(*std::max_element(norms.begin(), norms.end()), 1.001 * norms[0]) << keys.text;
      }
}

TEST(AutomaticStep, IsStableForImex) {
  for (const Application application : {imex, interior_penalty})
    for (int order = 1; order <= 3; ++order)
      for (const double diffusivity : {0., 1e-3, 0.02, 0.05, 0.1, 0.25})
        for (const int degree : {1, 3, 6})
          for (const char *sides :
               {"Periodic=x", "Dirichlet=all: 0", "Total flux=left: 0 | Neumann=right: 0"}) {
            const Keys keys =
                (Keys("Dimension=1 | Velocity=1 | Initial value=sin(300*x^2) | Cells=8 | End=1.5")
                 << sides)
                    .with("Order", order)
                    .with("Diffusivity", diffusivity)
                    .with("Degree", degree);
            run(application, keys);
            const std::vector<double> norms = column("history.csv", "l2_norm");
            EXPECT_LE(*std::max_element(norms.begin(), norms.end()),
                      (order == 1 ? 1.5 : 1.01) * norms[0])
                << int(application) << ' ' << keys.text;
          }
}

/// The mass is the integral of the inflow.
TEST(Boundaries, DataMayStartLikeARoot) {
  const Keys keys = "Dimension=1 | Cells=4 | Diffusivity=1 | Initial value=0";
  for (const Application application : {imex, rk3})
    for (const char *scheme : {"Order=3", "Order=5", "Stage boundary=rk"})
      for (const auto &[data, mass] : {std::pair("sqrt(t)", 1 / 1.5),
                                       {"t^1.5", 1 / 2.5},
                                       {"t^2.5", 1 / 3.5},
                                       {"max(0, t - 0.75)^1.5", 1 / 80.}})
        EXPECT_NEAR(
            run(application, keys << scheme << fmt::format("Neumann=left: {}; right: 0", data))
                .at("mass"),
            mass, 1e-3)
            << int(application) << ' ' << scheme << ' ' << data;
}

TEST(Boundaries, ANarrowInflowTakesASmoothValueWhereItLies) {
  for (const double origin : {0., 300.}) {
    const Keys keys = Keys("Conductivity=1 | Head=right: 0 | Inflow=left: 100*(abs(y - 0.51) < "
                           "0.005) | Diffusivity=0.01 | Cells=8 | End=0.01")
                          .with("Initial value", origin)
                      << fmt::format("Open=left: {} + 100*(y - 0.5)", origin);
    EXPECT_NEAR(run(imex, keys).at("flux_left"), -1 - origin, 0.01) << origin;
  }
}

TEST(AutomaticStep, FollowsSpeedsThatStartFromZero) {
  for (const Application application : {rk3, imex}) {
    EXPECT_LT(run(application, "Dimension=1 | Periodic=x | Velocity=20*t | Exact "
                               "solution=sin(2*pi*(x - 10*t^2)) | Cells=32")
                  .at("l2"),
              3e-3);
    EXPECT_LT(run(application, "Dimension=1 | Flux=u^2/2 | Diffusivity=0.05 | Initial value=0 | "
                               "Dirichlet=left: 3*t; right: 0")
                  .at("max"),
              3.01);
  }
}

} // namespace
} // namespace plume::test
