#include <plume/base/text.h>
#include <plume/study/study.h>
#include <plume/weak_form.h>
#include <support/discretized.h>

/// What numerical analysts measure. tests/commands/test_analysis.py has the matrices.
namespace plume::test {
namespace {

const Keys sine = "Dimension=1 | Upper corner=2*pi | Periodic=x | Initial projection=L2 | End=1";
const Keys all_measures = "Error measures=q, downwind, means, SIAC";
const std::vector<std::string> measures{"l2_q", "downwind", "means", "siac"};

/// From an independent LDG code, for u_t + u_x = u_xx at degree 2 on 10, 20 and 40 cells.
const std::vector<std::array<double, 4>> superconvergence{
    {7.3631e-4, 6.1411e-6, 3.8400e-6, 1.3365e-4},
    {9.5199e-5, 2.0880e-7, 1.1470e-7, 2.3393e-6},
    {1.2111e-5, 6.7008e-9, 3.5147e-9, 4.1342e-8}};

TEST(ErrorMeasures, ShowSuperconvergence) {
  study(imex, sine << all_measures
                   << "Velocity=1 | Diffusivity=1 | Exact solution=exp(-t)*sin(x - t) | "
                      "Step=2e-4 | Study/Cells=10, 20, 40");
  for (std::size_t m = 0; m < measures.size(); ++m) {
    const std::vector<double> errors = column("errors.csv", measures[m]);
    for (std::size_t r = 0; r < superconvergence.size(); ++r)
      EXPECT_NEAR(errors.at(r) / superconvergence[r][m], 1, 0.02) << measures[m] << ' ' << r;
    EXPECT_NEAR(column("errors.csv", measures[m] + "_order").back(),
                std::log2(superconvergence[1][m] / superconvergence[2][m]), 0.06);
  }
}

/// The same wave, mirrored or along another axis of a box whose other sides have the length 1.
TEST(ErrorMeasures, AreTheSameAlongEachAxis) {
  for (const auto &[application, keys] : std::vector<std::pair<Application, Keys>>{
           {rk3, sine << "Cells=10 | Velocity=-1 | Exact solution=exp(-t)*sin(x + t) | "
                         "Precision=quad"},
           {imex, "Cells=2, 10 | Upper corner=1, 2*pi | Periodic=x, y | Velocity=0; -1 | "
                  "Exact solution=exp(-t)*sin(y + t) | Element=Q"},
           {imex, "Dimension=3 | Cells=1, 2, 10 | Upper corner=1, 1, 2*pi | Periodic=x, y, z | "
                  "Velocity=0; 0; 1 | Exact solution=exp(-t)*sin(z - t)"}}) {
    const Results found = run(application, keys << all_measures << "Diffusivity=1 | Step=2e-3");
    for (std::size_t m = 0; m < measures.size(); ++m)
      EXPECT_NEAR(found.at(measures[m]) / superconvergence[0][m], 1, 0.02)
          << measures[m] << ' ' << keys.text;
  }
}

TEST(ErrorMeasures, ComeForEachSpecies) {
  const Results found =
      run(imex, sine << all_measures
                     << "Species=a, b | Cells=10 | Step=2e-3 | Diffusivity=1 | Velocity=1 | "
                        "Species a/Exact solution=exp(-t)*sin(x - t) | "
                        "Species b/Exact solution=3*exp(-t)*sin(x - t)");
  for (std::size_t m = 0; m < measures.size(); ++m) {
    EXPECT_NEAR(found.at(measures[m] + "_a") / superconvergence[0][m], 1, 0.02);
    EXPECT_NEAR(column("errors.csv", measures[m] + "_b").at(0) / superconvergence[0][m], 3, 0.06);
  }
}

/// The filter keeps polynomials of degree 2 k, and the projection of one of degree k + 1 errs by a
/// periodic function, which the B-splines take out.
TEST(ErrorMeasures, TheFilterRestoresAPolynomialAwayFromTheSides) {
  for (int degree = 1; degree <= 5; ++degree) {
    const Results found =
        run(imex, Keys("Cells=18, 17 | Element=Q | End=0 | Neumann=all: 0 | Error measures=SIAC")
                          .with("Degree", degree)
                      << "Exact solution=(3*x - 2*y)^" + std::to_string(degree + 1));
    EXPECT_LT(found.at("siac"), 1e-4 * found.at("l2")) << degree;
  }
}

TEST(ErrorMeasures, VanishForPolynomialsOnEveryMesh) {
  for (const MeshKind &mesh : mesh_kinds())
    if (mesh.affine && mesh.keys.text.find("eriodic") == std::string::npos) {
      const Results found = run(
          imex, mesh.keys.with("Dimension", mesh.dim)
                    << "Diffusivity=1 | Exact solution=x^2 + x | Dirichlet=all: exact | End=0 | "
                       "Diffusion weight=0.8 | Error measures=q, means");
      EXPECT_LT(found.at("l2_q") + found.at("means"), 1e-11) << mesh.keys.text;
    }
}

TEST(ErrorMeasures, AreRefusedWhereTheyMeanNothing) {
  const Keys keys = "Exact solution=x | Dirichlet=all: exact | Cells=12 | Diffusivity=1";
  for (const auto &[more, cause] : std::vector<std::pair<Keys, std::string>>{
           {"Error measures=q, radau", "radau"},
           {"Error measures=downwind | Cell type=simplex", "downwind point"},
           {"Error measures=SIAC | Cell type=simplex", "a box"},
           {"Error measures=SIAC | Perturbation=0.1", "uniform"},
           {"Error measures=SIAC | Refine where=x < 0.5 | Local refinements=1", "uniform"},
           {"Error measures=SIAC | Cells=12, 8", "at least 9 cells along y"},
           {"Error measures=q | Exact solution= | Initial value=0 | Dirichlet=all: 0", "Exact"}})
    EXPECT_TRUE(mentions(refusal(imex, keys << more), {"Error measures", cause})) << more.text;
}

/// With the test function 1, the integral of q is that of the boundary's values times n.
TEST(ErrorMeasures, AResultHasTheSchemesGradient) {
  const Results wave = run(
      imex, sine << "Velocity=1 | Diffusivity=1 | Initial value=sin(x) | Cells=10 | Step=2e-3 | "
                    "Results=e: sqrt(integral((grad_x(u) - exp(-t)*cos(x - t))^2))");
  EXPECT_NEAR(wave.at("e") / superconvergence[0][0], 1, 0.02);
  // The constants outnumber the results, so an adjoint finds the derivatives; else tangents do.
  for (const char *constants : {"a", "a, b, c"}) {
    const Results found = run(
        imex, Keys("Cells=3 | Degree=1 | Constants=a=2, b=3, c=5 | Steady=true | Diffusivity=1 | "
                   "Source=c*exp(x*y) | Dirichlet=all: a*x + b*y | "
                   "Results=rise: integral(grad_x(u))")
                  << std::string("Sensitivities=") + constants);
    EXPECT_NEAR(found.at("rise"), 2, 1e-10);
    for (const std::string &name : split(constants, ','))
      EXPECT_NEAR(column("sensitivities.csv", "d_rise_d_" + name).back(), name == "a" ? 1 : 0,
                  1e-7);
  }
}

/// The solution is u = c x (1 - x) / (2 a), so the integral of x q is -c / (12 a).
TEST(ErrorMeasures, AnAdjointPassesThroughTheGradient) {
  run(imex, "Dimension=1 | Cells=4 | Constants=a=2, c=6 | Steady=true | Diffusivity=a | Source=c | "
            "Dirichlet=all: 0 | Results=m: integral(x*grad_x(u)) | Sensitivities=a, c");
  EXPECT_NEAR(column("sensitivities.csv", "d_m_d_a").back(), 6. / 48, 1e-9);
  EXPECT_NEAR(column("sensitivities.csv", "d_m_d_c").back(), -1. / 24, 1e-9);
}

const Keys weighted = "Numerical flux=weighted | Convection weight=0.75 | Diffusion weight=0.75";

/// From an independent LDG code.
TEST(WeightedFluxes, HaveTheirErrors) {
  const Keys keys = sine << weighted << "Velocity=1 | Step=2e-3";
  for (const Application application : {rk3, imex})
    for (const char *engine : {"Engine=vectorized", "Engine=mesh loop"}) {
      const std::vector<Results> rows =
          study(application, keys << engine
                                  << "Diffusivity=0.1 | Exact solution=exp(-0.1*t)*sin(x - t) | "
                                     "Study/Cells=20, 40 | Error measures=q");
      EXPECT_NEAR(rows[0].at("l2") / 1.8338e-4, 1, 0.01);
      EXPECT_NEAR(rows[1].at("l2") / 2.2796e-5, 1, 0.01);
      EXPECT_NEAR(rows[0].at("l2_q") / 1.7389e-4, 1, 0.01);
      EXPECT_NEAR(rows[1].at("l2_q") / 2.2031e-5, 1, 0.01);
    }
  EXPECT_NEAR(run(rk3, keys << "Exact solution=sin(x - t) | Cells=20").at("l2") / 2.0298e-4, 1,
              0.01);
}

TEST(WeightedFluxes, KeepAPolynomialUnderEveryPreconditioner) {
  const Keys keys =
      "Cells=4 | Steady=true | Diffusivity=x < 0.5 ? 1 : 10 | Exact solution=y^2 + y | "
      "Source=manufactured | Dirichlet=all: exact";
  for (const char *cells : {"Refine where=x < 0.4 | Local refinements=1", "Cell type=simplex"})
    for (const std::string kind : {"auto", "Jacobi", "multilevel", "ILU", "direct"})
      for (const double weight : {0.5, 0.75, 2.}) {
        // On several ranks the ILU is that of SIPG, which is too far from LDG of a weight above 1.
        if (kind == "ILU" && weight > 1 && Communicator(MPI_COMM_WORLD).size() > 1)
          continue;
        const Results found =
            run(imex, keys.with("Diffusion weight", weight) << cells << "Preconditioner=" + kind);
        EXPECT_LT(found.at("linf"), 1e-8) << cells << ' ' << kind << ' ' << weight;
      }
}

/// A rough start has all modes, and none may grow.
TEST(WeightedFluxes, AreStableAtAutomaticSteps) {
  for (const Application application : {rk3, imex})
    for (const double weight : {0.5, 0.6, 2.})
      for (const char *sides : {"Periodic=x", "Dirichlet=all: 0"}) {
        run(application, Keys("Dimension=1 | Cells=20 | Velocity=1 | Diffusivity=0.05 | End=0.5 | "
                              "Initial value=sin(1000*x^2) | Bounds=none | Time/Tolerance=0.1")
                                 .with("Diffusion weight", weight)
                             << sides);
        const std::vector<double> norms = column("history.csv", "l2_norm");
        EXPECT_TRUE(std::is_sorted(norms.rbegin(), norms.rend())) << weight << ' ' << sides;
      }
}

/// Here the step is far beyond the Courant limit, so only diffusion keeps it stable.
TEST(WeightedFluxes, AreStableAtLongImexSteps) {
  for (const auto &[of_convection, of_diffusion] :
       {std::pair(1., 2.), {2., 1.}, {2., 2.}, {1., 0.7}}) {
    run(imex, Keys("Dimension=1 | Cells=100 | Periodic=x | Velocity=1 | Diffusivity=0.2 | End=10 | "
                   "Initial value=sin(1e5*x^2) | Degree=3 | Bounds=none | Time/Tolerance=0.1 | "
                   "Time/Convection=explicit | Time/Diffusion=implicit | Numerical flux=weighted")
                  .with("Convection weight", of_convection)
                  .with("Diffusion weight", of_diffusion));
    const std::vector<double> norms = column("history.csv", "l2_norm");
    for (std::size_t n = 1; n < norms.size(); ++n)
      ASSERT_LT(norms[n], (1 + 1e-10) * norms[n - 1]) << of_convection << ' ' << of_diffusion;
  }
}

TEST(WeightedFluxes, SayWhereTheyMeanNothing) {
  const Keys keys = "Cells=4 | Initial value=x | Dirichlet=all: x | End=0 | Diffusion weight=0.7";
  EXPECT_TRUE(mentions(messages(imex, keys), {"Diffusion weight has no effect", "diffuses"}));
  for (const Application application : {interior_penalty, characteristic})
    EXPECT_TRUE(mentions(messages(application, keys << "Diffusivity=1"),
                         {"Diffusion weight has no effect", "interior penalty"}));
  EXPECT_TRUE(mentions(refusal(imex, keys << "Diffusion weight=0.4"), {"Diffusion weight", "1/2"}));
  EXPECT_TRUE(mentions(
      refusal(imex, keys << "Diffusivity=1 | Named regions=pool: x > 0.5 | Fixed values=pool: 1"),
      {"Diffusion weight", "Fixed values"}));
}

/// A source and a flux that use the place, the time, a gradient and another species.
class Drift : public WeakForm {
  std::vector<std::string> other_species() const override { return {"b"}; }
  InCell cell(const At &at) const override {
    return {at.u.gradient[1] * at.others[0].value - at.u.value * at.u.value, flux(at)};
  }
  OnFace face(const At &inner, const At &outer) const override {
    return {(outflow(inner) + outflow(outer)) / 2 + (inner.u.value - outer.u.value)};
  }
  OnFace boundary(const At &at, const std::string & /*side*/) const override {
    return {outflow(at)};
  }

  static Vector flux(const At &at) {
    return {at.x[0] * (1 + at.t) * at.u.value, at.x[1] * at.others[0].value, 0};
  }
  static Dual outflow(const At &at) {
    return flux(at)[0] * at.normal[0] + flux(at)[1] * at.normal[1];
  }
};

Results run_with_drift(const Keys &keys) {
  Parameters parameters = keys.parameters();
  parameters.added_terms.emplace_back(std::make_shared<Drift>(), "a");
  Console silent(false);
  return run_study(definition_of(imex), parameters, Mode::overwrite, MPI_COMM_WORLD, silent).back();
}

/// Every integral is exact for these polynomials, so nothing but round-off is left.
TEST(Manufactured, CancelsAnAddedTerm) {
  const Keys keys = "Species=a, b | Cells=3 | Diffusivity=1 | Source=manufactured | End=0.1 | "
                    "Step=0.05 | Dirichlet=all: exact | Species a/Exact solution=1 + x*y | "
                    "Species b/Exact solution=x - y";
  for (const char *more :
       {"Engine=vectorized", "Engine=mesh loop", "Steady=true | End=1 | Step=auto",
        "Cell type=simplex", "Symmetry=axial | Lower corner=1, 0 | Upper corner=2, 1",
        "Named regions=p: x < 1/3; r: x >= 1/3 | Source=0 | Region source=p, r: manufactured"})
    EXPECT_LT(run_with_drift(keys << more).at("linf_a"), 1e-9) << more;
  EXPECT_THROW(run_with_drift(keys << "Species b/Exact solution= | Species b/Source=0 | "
                                      "Species b/Initial value=0 | Species b/Dirichlet=all: 0"),
               InputError);
}

const Keys carried = "Exact solution=2 + sin(2*x + y - t) | Source=manufactured | End=0.1 | "
                     "Dirichlet=all: exact | Diffusivity=0.1 | Study/Cells=4, 8 | Element=Q";

TEST(Manufactured, FollowsAComputedFlow) {
  for (const char *flow : {"Recharge=0", "Recharge=cos(3*x) | Recharge value=7",
                           "Specific storage=1 | Initial head=1 - x", "Wells=0.4, 0.6: -0.1"})
    EXPECT_GT(
        run(imex, carried << "Conductivity=1 + y | Head=left: 1; right: 0" << flow).at("l2_order"),
        2.7)
        << flow;
}

TEST(Manufactured, TakesAnExactHead) {
  const Keys head = "Definitions=H=cos(x + t) - y^2/2 - x | Exact head=H | Head=all: H | "
                    "Initial head=H | Recharge=manufactured | Conductivity=1 + u/4";
  for (const char *more : {"Dispersivity=0.1, 0.02 | Buoyancy=0.1*u",
                           "Flow/Storage=0.5 + head/10 | Specific storage=0.1"})
    EXPECT_GT(run(imex, carried << head << more).at("l2_order"), 2.7) << more;
}

TEST(Manufactured, LeavesAConcentratedSourceToTheExactSolution) {
  // The slope falls by 1 at the middle.
  const Keys keys = "Dimension=1 | Diffusivity=1 | Exact solution=x^2 + min(x, 1 - x)/2 | "
                    "Source=manufactured | Dirichlet=all: exact | Cells=4 | Steady=true | "
                    "Named regions=one: x < 0.5; two: x >= 0.5 | Interfaces/Source=one/two: 1";
  EXPECT_LT(run(imex, keys).at("l2"), 1e-9);
  EXPECT_TRUE(mentions(messages(imex, keys), {"manufactured", "Interfaces/Source"}));
  for (const char *more : {"Point sources=0.3, 0.3: 1", "Point sources=0.3 + t, 0.3: 1"})
    EXPECT_TRUE(
        mentions(messages(imex, carried << more << "End=0"), {"manufactured", "Point sources"}));
}

TEST(Manufactured, NamesWhatItCannotCancel) {
  const Keys flow = "Conductivity=1 | Head=left: 1; right: 0";
  const Keys halves = "Named regions=one: x < 0.5; two: x >= 0.5";
  for (const auto &[more, cause] : std::vector<std::pair<Keys, std::string>>{
           {flow << "Dispersivity=1, 1", "Exact head"},
           {flow << "Recharge=manufactured", "Exact head"},
           {flow << "Exchange river/Where=0.2, 0.2 to 0.8, 0.8 | Exchange river/Inflow=1 - head",
            "Exchange"},
           {flow << "Specific yield=0.1 | Exact head=1", "Water table"}})
    EXPECT_TRUE(mentions(refusal(imex, carried << more), {cause})) << more.text;
  EXPECT_TRUE(mentions(messages(imex, carried << halves << "Resistance=one/two: 1 | End=0"),
                       {"manufactured", "Resistance"}));
}

} // namespace
} // namespace plume::test
