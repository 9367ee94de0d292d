#include <support/support.h>

/// The jobs of the benchmark give their answers, and spend few steps and iterations on them.
namespace plume::test {
namespace {

Keys job(const std::string &name) {
  return "<../benchmarks/cases/jobs/" + name + ".prm";
}

double at_time(const std::string &file, const std::string &name, double time) {
  const std::vector<double> times = column(file, "time");
  return column(file, name).at(std::find(times.begin(), times.end(), time) - times.begin());
}

TEST(WholeJobs, MonthlyPumpingTakesAFewStepsAMonth) {
  const Results found = run(imex, job("theis"));
  // From Theis's formula, superposed.
  EXPECT_NEAR(at_time("probes.csv", "probe_0_head", 1800) / -1.1035, 1, 0.01);
  EXPECT_NEAR(found.at("probe_0_head") / -1.2322, 1, 0.01);
  EXPECT_LT(found.at("steps"), 2.5 * 120);
}

TEST(WholeJobs, TwoWeakWellsBesideATightBlock) {
  // From independent finite volumes.
  run(imex, job("p09"));
  for (const auto &[day, value] : {std::pair(146, 0.57), {365, 1.043}, {511, 0.48}})
    EXPECT_NEAR(at_time("history.csv", "well_1", day), value, 0.03) << day;
}

TEST(WholeJobs, EightWellsPumpAPlumeOut) {
  // From MODFLOW 6 on refined grids, extrapolated.
  run(imex, job("p10"));
  for (const auto &[day, share] : {std::pair(250, 0.401), {500, 0.1855}, {1000, 0.074}})
    EXPECT_NEAR(at_time("history.csv", "mass", day) / column("history.csv", "mass")[0] / share, 1,
                0.025);
}

TEST(WholeJobs, NewtonsMethodLeavesAnUnstableRestAlone) {
  // Far from the disturbance, the Brusselator rests at a = 1 although noise grows by e^17.
  const Keys keys = "Dimension=1 | Cells=30 | Species=a, b | Diffusivity=1e-4 | Neumann=all: 0 | "
                    "Species a/Source=1 - 4*a + a^2*b | Species b/Source=3*a - a^2*b | "
                    "Species a/Initial value=1 + 0.5*(x < 0.3) | Species b/Initial value=3 | "
                    "End=35 | Results=far: value(a, 0.95)";
  EXPECT_NEAR(run(imex, keys).at("far"), 1, 1e-3);
}

TEST(WholeJobs, ASectionWithItsWaterTableInABox) {
  // From independent finite volumes.
  const Results found = run(imex, job("p08"));
  EXPECT_NEAR(at_time("probes.csv", "probe_1", 4380), 0.117, 0.015);
  EXPECT_NEAR(found.at("probe_5"), 0.115, 0.015);
  EXPECT_NEAR(found.at("probe_6"), 0.040, 0.015);
}

TEST(WholeJobs, ASaturatedSurfaceDoesNotDependOnRoundOff) {
  for (const double end : {0.5 + 5e-10, 0.5 - 5e-8, 0.5 + 5e-6})
    for (const char *tolerance : {"Time/Tolerance=auto", "Time/Tolerance=1e-4"})
      EXPECT_NEAR(run(imex, stored_case("physics/saturated_surface").with("End", end) << tolerance)
                      .at("gain"),
                  13.417, 0.03);
}

TEST(WholeJobs, ASoilsLawMayBeUndefinedWhereItIsNotUsed) {
  const Keys guarded =
      stored_case("physics/saturated_surface")
      << "Definitions=p = head - x; dry = (1 + (-alpha*p)^n)^(-m); Se = p < 0 ? dry : 1; "
         "K = p < 0 ? Ks*sqrt(dry)*(1 - (1 - dry^(1/m))^m)^2 : Ks";
  EXPECT_NEAR(run(imex, guarded).at("gain"), 13.417, 0.03);
}

TEST(Slack, FollowsTheErrorInSpace) {
  // A hot spot spreads: u = exp(-x^2 / 4 t) / sqrt(t).
  const Keys spot = "Dimension=1 | Lower corner=-8 | Upper corner=8 | Diffusivity=1 | Start=0.01 | "
                    "Exact solution=exp(-x^2/(4*t))/sqrt(t) | Dirichlet=all: exact | Degree=1";
  for (const int cells : {80, 2000}) {
    const Results chosen = run(imex, spot.with("Cells", cells));
    const Results given = run(imex, spot.with("Cells", cells) << "Time/Tolerance=1e-4");
    EXPECT_LT(chosen.at("steps"), (cells < 100 ? 0.7 : 1.01) * given.at("steps"));
    // On the fine mesh, that error is the tolerance times the range.
    EXPECT_LT(chosen.at("linf"), std::max(1.2 * given.at("linf"), 1e-4 * 10)) << cells;
  }
}

TEST(Slack, LeavesTheAmountOfADecayAlone) {
  // No mesh of 8 cells resolves this, but the mass is exact in space.
  const Results found = run(imex, "Dimension=1 | Cells=8 | Initial value=x < 0.3 | Source=-3*u | "
                                  "Diffusivity=1e-4 | Neumann=all: 0 | Bounds=none");
  EXPECT_NEAR(found.at("mass") / (0.3 * std::exp(-3)), 1, 3e-3);
}

TEST(ReinforcedIlu, ConvergesOnClosedStreamlines) {
  // u = 1 + x solves it, for any velocity.
  const Results found =
      run(interior_penalty, "Dimension=3 | Cells=12 | Steady=true | Diffusivity=1/3e4 | "
                            "Velocity=sin(pi*x)*cos(pi*y); -cos(pi*x)*sin(pi*y); 0 | "
                            "Exact solution=1 + x | Source=manufactured | Dirichlet=all: exact | "
                            "Initial value=0 | Preconditioner=ILU");
  EXPECT_LT(found.at("linf"), 1e-3);
  EXPECT_LT(found.at("iterations"), 250);
}

TEST(ReinforcedIlu, ConvergesOnAFastReaction) {
  // The reaction cancels in a - b, which the flow merely carries.
  const Results found =
      run(imex, "Cells=24 | Degree=1 | Steady=true | Species=a, b | Velocity=1; 0 | "
                "Diffusivity=1e-4 | Source=-1e4*a*b | Species a/Dirichlet=left: y | "
                "Species b/Dirichlet=left: 1 - y | Neumann=all: 0 | Preconditioner=ILU | "
                "Results=gap: value(a - b, 0.9, 0.71)");
  EXPECT_NEAR(found.at("gap"), 0.42, 1e-4);
  EXPECT_LT(found.at("iterations") / found.at("solves"), 25);
}

TEST(Ilu, StaysStableOnFlatCellsUnderLdg) {
  const Results found =
      run(imex, "Dimension=3 | Cells=6,6,12 | Upper corner=600,600,20 | Degree=1 | "
                "Velocity=0.1; 0.05; 0.002 | Dispersivity=20, 2, 0.2 | Initial value=0 | "
                "Open=all: 1 | End=6000 | Step=600 | Convection=implicit | Preconditioner=ILU");
  EXPECT_LT(found.at("iterations") / found.at("solves"), 20);
}

TEST(KeptFactors, FollowEveryCoefficientThatChanges) {
  const Keys keys =
      "Cells=8 | Cell type=simplex | Named regions=a: x < 0.5; b: x > 0.5 | Diffusivity=1 | "
      "Initial value=0 | Dirichlet=left: 1 | Neumann=all: 0 | Step=0.05";
  for (const char *changing :
       {"Resistance=a/b: 1 + 9*t", "Partition=a/b: 1 + t", "Diffusivity=1 + t", "Source=-100*t*u",
        "Robin=right: 0 | Robin coefficient=9*t", "Neumann=all: -9*t*u",
        "Velocity=t; 0 | Convection=implicit", "Interfaces/Source=a/b: -9*t*u", "Storage=(1 + t)*u",
        "Scalars=k: 1 | Scalar rates=k: 1 | Resistance=a/b: k"})
    EXPECT_NEAR(run(imex, keys << changing << "Preconditioner=direct").at("mass"),
                run(imex, keys << changing << "Preconditioner=Jacobi").at("mass"), 1e-9)
        << changing;
}

TEST(KeptFactors, ServeTheNextRunOfAStudyAsWell) {
  const std::vector<Results> runs = study(
      imex, "Cells=12 | Cell type=simplex | Problem/Constants=s=1 | Diffusivity=1 | Source=s | "
            "Initial value=0 | Dirichlet=all: 0 | Step=0.02 | Study/Constants=s=1, 3");
  EXPECT_NEAR(runs[1].at("mass") / runs[0].at("mass"), 3, 1e-10);
  EXPECT_LT(runs[1].at("iterations"), runs[0].at("iterations") / 2);
}

} // namespace
} // namespace plume::test
