#include "../../applications/ldg_imex/tableaux.h"
#include "../../applications/ldg_rk3/long_tableau.h"
#include "../../applications/ldg_rk3/tableau.h"

#include <plume/base/communicator.h>
#include <plume/base/random.h>
#include <plume/solve/time/butcher.h>
#include <plume/solve/time/stability_region.h>
#include <support/support.h>

namespace plume::test {
namespace {

const Keys periodic_wave = stored_case("schemes/esdirk_tableau");

Keys ark4_file() {
  return "Tableau=" + source_path("tests/cases/schemes/ark4.json");
}

TEST(HighOrders, MeetTheirOrderConditions) {
  for (int order = 3; order <= 5; ++order)
    for (const Tableau &tableau : {ldg_imex::tableau(order), ldg_rk3::tableau(order)}) {
      EXPECT_FALSE(failed_condition(tableau, order));
      EXPECT_TRUE(failed_condition(tableau, order + 1));
      EXPECT_FALSE(failed_condition(tableau, order - 1, true));
      EXPECT_TRUE(failed_condition(tableau, order, true));
    }
}

TEST(HighOrders, LimitsAreThePublishedOnes) {
  // Limits are found in steps of 4.4%.
  const auto expect_near_below = [](double found, double limit) {
    EXPECT_LE(found, 1.01 * limit);
    EXPECT_GT(found, 0.95 * limit);
  };
  const StabilityLimits of_rk3 = find_limits(ldg_rk3::tableau(3), Eigenvalues::upwind);
  expect_near_below(of_rk3.reach, 1);
  EXPECT_NEAR(*of_rk3.limited_reach, 1, 1e-4);
  expect_near_below(find_limits(ldg_rk3::long_tableau(), Eigenvalues::upwind).reach, 3.17);
  // Ketcheson (2008) has the coefficient 6. The scheme is stable down to -13.9.
  const StabilityLimits of_ssp = ldg_rk3::tableau(4).limits;
  EXPECT_NEAR(*of_ssp.limited_reach, 6, 1e-4);
  expect_near_below(*of_ssp.real_reach * real_limit, 13.9);
}

TEST(HighOrders, OrderFourHasTheErrorsOfItsStabilityFunction) {
  const std::array expected{1.5382e-4, 9.7279e-6, 6.1140e-7, 3.8317e-8};
  for (const Application application : {imex, interior_penalty})
    for (const Keys &scheme : {Keys("Order=4"), ark4_file()}) {
      const std::vector<Results> runs = study(application, periodic_wave << scheme);
      for (std::size_t i = 0; i < expected.size(); ++i)
        EXPECT_NEAR(runs.at(i).at("l2"), expected[i], 0.01 * expected[i]) << scheme.text;
    }
}

TEST(HighOrders, ImexKeepsItsOrderWithUnsteadyData) {
  for (const int order : {4, 5})
    for (const Application application : {imex, interior_penalty})
      for (const char *problem :
           {"", "Stage boundary=rk", "Convection=implicit", "Dirichlet= | Neumann=all: exact",
            "Dirichlet=right: exact | Total flux=left: exact",
            "Exact solution=sin(x + 2*t) | Source=manufactured",
            "Velocity= | Flux=u^2/2 | Exact solution=sin(x + 2*t) | Source=manufactured"}) {
        const Keys keys =
            periodic_wave.with("Order", order)
            << "Periodic= | Dirichlet=all: exact | Degree=8 | Cells=14 | Steps=2/20, 2/40, 2/80"
            << problem;
        EXPECT_GT(run(application, keys).at("l2_order"), order - 0.2) << keys.text;
        EXPECT_LT(mass_imbalance(), 1e-12) << keys.text;
      }
}

TEST(HighOrders, ExplicitStepsKeepTheirOrderWithUnsteadyData) {
  for (const int order : {4, 5})
    for (const char *data : {"Stage boundary=reference", "Stage boundary=rk"}) {
      // The degree is high, so that the error in time shows alone as both are refined.
      const Keys keys =
          Keys("Dimension=1 | Velocity=1 | Exact solution=sin((x - t)/2) | Degree=8 | "
               "Dirichlet=all: exact | Step=h/40 | Study/Cells=8,16 | Precision=quad")
              .with("Order", order)
          << data;
      EXPECT_GT(run(rk3, keys).at("l2_order"), order - 0.2) << keys.text;
    }
}

TEST(HighOrders, IntegratedDataHasThirdOrder) {
  for (const Application application : {imex, interior_penalty})
    EXPECT_NEAR(run(application, stored_case("schemes/imex_rk_stage_data")).at("linf_order"), 3,
                0.25);
}

/// DG never gains in the L2 norm here, and a jump stirs all of its modes.
TEST(HighOrders, AutomaticStepsAreStable) {
  for (const int order : {4, 5})
    for (const Application application : {rk3, imex, interior_penalty})
      for (const int degree : {1, 3, 6})
        for (const char *more :
             {"Periodic=x", "Periodic=x | Numerical flux=weighted | Convection weight=0.5",
              "Periodic=x | Diffusivity=1e-3", "Dirichlet=all: 0 | Diffusivity=1e-3",
              "Dirichlet=all: 0 | Diffusivity=0.02 | End=2"}) {
          const Keys keys =
              Keys(
                  "Dimension=1 | Cells=8 | Velocity=1 | End=5 | Bounds=none | Time/Tolerance=0.1 | "
                  "Initial value=x < 0.52")
                  .with("Order", order)
                  .with("Degree", degree)
              << more
              << (application == rk3 ? "" : "Time/Diffusion=implicit | Convection=explicit");
          // The control would hide an unstable step by rejecting it, long after the start.
          const double at_start = run(application, keys << "End=1").at("rejected_steps");
          EXPECT_LE(run(application, keys).at("rejected_steps"), at_start + 1) << keys.text;
          const std::vector<double> norms = column("history.csv", "l2_norm");
          // The explicit half of ARK5 amplifies undamped waves, by at most a tenth over a run.
          const bool may_grow =
              order == 5 && application != rk3 && keys.text.find("weighted") != std::string::npos;
          EXPECT_LE(norms.back(), (may_grow ? 1.05 : 1) * norms[norms.size() / 2] + 1e-12)
              << keys.text;
        }
}

TEST(HighOrders, ExplicitStepsOfOrderFourKeepBounds) {
  run(rk3, "Dimension=1 | Periodic=x | Cells=20 | Velocity=1 | Initial value=x < 0.52 | "
           "Bounds=0, 1 | Order=4");
  const auto [low, high] = range_of_history();
  EXPECT_GE(low, -1e-14);
  EXPECT_LE(high, 1 + 1e-14);
}

/// A problem whose solution is a polynomial in x, so that all of its error is in time.
struct Feature {
  const char *keys;
  const char *result = "l2";
  double exact = 0;
};

const std::vector<Feature> features{
    {"Velocity=0.5 | Exact solution=sin(1 + 2*t)*(1 + x^2) | Source=manufactured"},
    {"Flux=u^2/2 | Exact solution=x/(1 + t) | Bounds=-1, 2"},
    {"Storage=u + u^2/2 | Exact solution=(1 + x)*exp(-t) | Source=-(1 + x)*exp(-t)*(1 + (1 + "
     "x)*exp(-t))"},
    {"Diffusivity=0.2 + u/8 | Exact solution=(1 + x)*exp(-t) | Source=manufactured"},
    {"Scalars=w: 0 | Scalar rates=w: 1/3 - mean(u) | Source=w - 1 | Exact solution=cos(t) + x^2"},
    {"Scalars=w: 0 | Scalar constraints=w: mean(u) - cos(t) | Source=w | Initial value=1 | "
     "Dirichlet= | Neumann=all: 0",
     "mass", std::cos(1.)},
    {"Species=a, p | Species a/Source=p - a - exp(-t)*x*(1 - x) | Species a/Exact solution=exp(-t) "
     "| "
     "Species p/Capacity=0 | Species p/Source=a | Species p/Exact solution=exp(-t)*x*(1 - x)",
     "l2_p"},
    {"Conductivity=0.5 | Head=left: sin(t); right: 0 | Exact solution=x - (1 - cos(t))/2"},
    {"Conductivity=0.5 | Specific storage=1 | Head=all: x^2*sin(t) | Recharge=x^2*cos(t) - sin(t) "
     "| "
     "Recharge value=1 | Exact solution=1 | Results=level: mean(head*u)",
     "level", std::sin(1.) / 3},
    {"Source=-u | Exact solution=(1 + x)*exp(-t) | Results=sum: total(mean(u))", "sum",
     1.5 * (1 - std::exp(-1.))},
    {"Source=-u | Exact solution=(1 + x)*exp(-t) | Results=half: when(mean(u) < 0.75)", "half",
     std::log(2.)},
    {"Constants=k=1 | Velocity=0.5 | Source=exp(-k*t)/2 - k*u | Exact solution=(1 + x)*exp(-k*t) | "
     "Results=m: mean(u) | Sensitivities=k",
     "d_m_d_k", -1.5 * std::exp(-1.)},
    {"Named regions=pool: x < 0.3 | Fixed values=pool: exp(-t) | Source=-u | Exact "
     "solution=exp(-t)"}};

/// With derivatives of about 1, a given step errs by less than its power, and automatic ones by
/// less than the sum of their tolerances.
TEST(HighOrders, WorkWithEveryFeature) {
  constexpr double tolerance = 1e-8;
  constexpr double step = 1. / 40;
  // All ranks read the first one's checkpoint.
  std::string directory = scratch_path("output");
  Communicator(MPI_COMM_WORLD).broadcast(directory);
  for (std::uint64_t seed = 0; seed < 5 * features.size(); ++seed) {
    std::uint64_t n_draws = 0;
    const auto below = [&](int n) { return int(scrambled(scrambled(seed) + n_draws++) % n); };
    const Feature &feature = features[seed % features.size()];
    const Application application = std::array{rk3, imex, imex, interior_penalty}[below(4)];
    const int order = 4 + below(2);
    const bool is_given = application != rk3 && below(2) == 0;
    Keys keys =
        Keys("Dimension=1 | Diffusivity=0.5 | Dirichlet=all: exact | Checkpoint interval=1000")
            .with("Cells", 3 + below(2))
            .with(is_given ? "Step" : "Time/Tolerance", is_given ? step : tolerance)
        << feature.keys << "Directory=" + directory;
    keys = order == 4 && application != rk3 && below(2) == 0 ? keys << ark4_file()
                                                             : keys.with("Order", order);
    if (below(4) == 0 && refusal(application, keys << "Precision=quad") == "accepted")
      keys = keys << "Precision=quad";
    const bool has_tangent = keys.text.find("Sensitivities") != std::string::npos;
    // A checkpoint has no tangents.
    const bool resumes = !has_tangent && below(3) == 0;
    SCOPED_TRACE(fmt::format("seed {}, application {}: {}", seed, int(application), keys.text));
    Results found = run(application, resumes ? keys << "End=0.5" : keys);
    if (resumes)
      found = resume(application, keys);
    EXPECT_NEAR(has_tangent ? column("sensitivities.csv", feature.result).back()
                            : found.at(feature.result),
                feature.exact, is_given ? std::pow(step, order) : found.at("steps") * tolerance);
    if (found.count("mass") != 0) {
      EXPECT_LT(mass_imbalance(), 1e-11);
    }
  }
}

/// The plain estimate of ARK4 would make it 10% late.
TEST(HighOrders, AnEventFarDownADecayIsOnTime) {
  const Keys keys = "Dimension=1 | Cells=2 | Periodic=x | Initial value=1 | Source=-u | End=100 | "
                    "Results=gone: when(mean(u) < 1e-6)";
  for (const int order : {4, 5})
    EXPECT_NEAR(run(imex, keys.with("Order", order)).at("gone"), std::log(1e6), 0.03) << order;
}

TEST(HighOrders, SpeciesUnderAWaterTableAreRefused) {
  const Keys keys =
      "Dimension=1 | Conductivity=1 | Flow/Bottom=0 | Flow/Top=5 | Specific yield=0.2 | "
      "Initial head=2 | Head=left: 3 | Initial value=1 | Diffusivity=0.1";
  EXPECT_EQ(refusal(imex, keys), "accepted");
  for (const Application application : {rk3, imex})
    EXPECT_TRUE(mentions(refusal(application, keys << "Order=4"), {"Time/Order", "water table"}));
}

} // namespace
} // namespace plume::test
