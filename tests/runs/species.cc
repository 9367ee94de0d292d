#include <support/support.h>

#include <plume/base/random.h>

#include <algorithm>
#include <cmath>

namespace plume::test {
namespace {

const std::vector<Application> with_stages{rk3, imex, interior_penalty};
const std::vector<Application> implicit{imex, interior_penalty};

/// In the steady state each member is a sum of exp(-m_j x), with D m^2 + v m = R_j lambda_j.
TEST(Species, ADecayChainWithRetardation) {
  const std::array<double, 3> rates{4 * 2e-8, 2 * 1.5e-8, 1.5 * 4e-9};
  const auto mode = [&](int j) {
    return std::exp(-20 * (std::sqrt(1e-12 + 4 * 1e-6 * rates[j]) - 1e-6) / 2e-6);
  };
  const auto term = [&](int j) {
    return mode(j) / ((rates[(j + 1) % 3] - rates[j]) * (rates[(j + 2) % 3] - rates[j]));
  };
  const Keys chain =
      "Dimension=1 | Upper corner=60 | Cells=30 | Species=a, b, c | Velocity=1e-6 | "
      "Diffusivity=1e-6 | Initial value=0 | "
      "Species a/Capacity=4 | Species b/Capacity=2 | Species c/Capacity=1.5 | Species "
      "a/Source=-8e-8*a | "
      "Species b/Source=8e-8*a - 3e-8*b | Species c/Source=3e-8*b - 6e-9*c | Dirichlet=left: 0 | "
      "Species a/Dirichlet=left: 1 | Neumann=right: 0 | End=5e8 | Probes=20";
  for (const auto &[application, more] :
       {std::pair(rk3, ""), {imex, ""}, {interior_penalty, "Steady=true"}}) {
    const Results result = run(application, chain << more);
    EXPECT_NEAR(result.at("probe_0_a"), mode(0), 1e-4);
    EXPECT_NEAR(result.at("probe_0_b"), rates[0] / (rates[1] - rates[0]) * (mode(0) - mode(1)),
                1e-4);
    EXPECT_NEAR(result.at("probe_0_c"), rates[0] * rates[1] * (term(0) + term(1) + term(2)), 1e-4);
  }
}

/// Bateman's solution, for species that do not move and so need no conditions.
TEST(Species, AStiffChainInTime) {
  for (const Application application : implicit) {
    const Results result = run(
        application,
        "Cells=2 | Species=a, b, c, d | Initial value=0 | Species a/Initial value=1 | Species "
        "a/Source=-a | "
        "Species b/Source=a - 1e7*b | Species c/Source=1e7*b - 3*c | Species d/Source=3*c | End=2");
    EXPECT_NEAR(result.at("mass_b") * 1e7, std::exp(-2), 1e-3);
    EXPECT_NEAR(result.at("mass_c"), (std::exp(-2) - std::exp(-6)) / 2, 2e-4);
    EXPECT_NEAR(result.at("mass_a") + result.at("mass_b") + result.at("mass_c") +
                    result.at("mass_d"),
                1, 1e-12);
    EXPECT_LT(result.at("steps"), 1000);
  }
}

/// a - b and a + c only diffuse, and at such a rate a and b never meet.
TEST(Species, AFastReactionKeepsItsInvariants) {
  const Keys keys = "Dimension=1 | Lower corner=-1 | Cells=40 | Species=a, b, c | Diffusivity=1 | "
                    "Species a/Initial value=x < 0 | "
                    "Species b/Initial value=(x > 0)/2 | Species c/Initial value=0 | "
                    "Source=-1e6*a*b | Species c/Source=1e6*a*b | "
                    "Neumann=all: 0 | End=0.02 | Probes=-0.1; 0.25";
  const auto left_share = [](double x) { return std::erfc(x / (2 * std::sqrt(0.02))) / 2; };
  for (const Application application : implicit)
    for (const char *more : {"", "Step=2e-4", "Preconditioner=ILU",
                             "Dimension=2 | Cells=40,2 | Lower corner=-1, 0 | Upper corner=1, 0.1 "
                             "| Velocity=0; 1 | Periodic=y | Probes=-0.1, 0; 0.25, 0"}) {
      const Results result = run(application, keys << more);
      EXPECT_NEAR(result.at("probe_0_a"), 1.5 * left_share(-0.1) - 0.5, 1e-3) << more;
      EXPECT_NEAR(result.at("probe_1_b"), 0.5 - 1.5 * left_share(0.25), 1e-3) << more;
      EXPECT_NEAR(result.at("probe_1_c"), left_share(0.25), 1e-3) << more;
      EXPECT_GT(std::min(result.at("min_a"), result.at("min_b")), -5e-3) << more;
      EXPECT_NEAR(result.at("mass_a") + result.at("mass_c"), column("history.csv", "mass_a")[0],
                  1e-11)
          << more;
      EXPECT_NEAR(result.at("mass_b") + result.at("mass_c"), column("history.csv", "mass_b")[0],
                  1e-11)
          << more;
    }
}

/// Fast sorption on an immobile species retards a pulse by 1 + K.
TEST(Species, AnImmobileSpeciesRetards) {
  for (const Application application : implicit) {
    const Results result =
        run(application,
            "Dimension=1 | Upper corner=3 | Cells=60 | Species=c, s | Velocity=1 | "
            "Diffusivity=0.01 | Total flux=left: 0 | Neumann=right: 0 | "
            "Exact solution=exp(-(x - 0.7 - t/3)^2/(0.02 + 0.04*t/3))/sqrt(1 + 2*t/3) | "
            "Source=1e7*(s - 2*c) | End=3 | "
            "Species s/Velocity=0 | Species s/Diffusivity=0 | Species s/Source=1e7*(2*c - s) | "
            "Species s/Exact solution= | Species s/Initial value=2*exp(-(x - 0.7)^2/0.02)");
    EXPECT_LT(result.at("linf_c"), 2e-3);
    EXPECT_EQ(result.count("linf_s"), 0U);
    EXPECT_LT(result.at("steps"), 300);
  }
}

TEST(Species, AClosedVesselComesToItsEquilibrium) {
  for (const Application application : implicit) {
    const Results result = run(application, "Steady=true | Cells=4 | Species=a, b | Diffusivity=1 "
                                            "| Neumann=all: 0 | Species a/Initial value=2*x | "
                                            "Species a/Source=b - 3*a | Species b/Source=3*a - b");
    EXPECT_NEAR(result.at("max_a"), 0.25, 1e-6);
    EXPECT_NEAR(result.at("min_b"), 0.75, 1e-6);
  }
}

TEST(Species, UncoupledOnesAreAsAlone) {
  const Keys keys = "Cells=6 | Velocity=1; 0.3 | Diffusivity=0.02 | Initial value=x*y | "
                    "Dirichlet=left: t | Neumann=all: 0 | End=0.05 | Step=0.002";
  for (const Application application : with_stages) {
    const Results both =
        run(application, keys << "Species=a, b | Species b/Capacity=2 | Species b/Source=-u^2 | "
                                 "Species b/Dirichlet=top: 1 | Species b/Bounds=0, 1");
    EXPECT_EQ(both.at("l2_norm_a"), run(application, keys).at("l2_norm"));
    EXPECT_EQ(both.at("l2_norm_b"),
              run(application, keys << "Capacity=2 | Source=-u^2 | Dirichlet=top: 1 | Bounds=0, 1")
                  .at("l2_norm"));
  }
}

TEST(Species, AllFeaturesTogetherHaveOrderKPlusOne) {
  const Keys keys = "Study/Cells=4,8 | Symmetry=axial | Species=a, b | Velocity=x; 0.5 | "
                    "Source=manufactured | Dirichlet=all: exact | End=0.05 | "
                    "Species a/Exact solution=2 + cos(x^2 + 2*y - t) | Species b/Exact "
                    "solution=1e-6*(2 + sin(2*x^2 - y + t)) | "
                    "Species a/Capacity=2 + x*y | Species a/Diffusivity=0.1 + 5e4*b | Species "
                    "b/Diffusivity=a/10 | "
                    "Robin=right: exact | Robin coefficient=1e6*a*b";
  for (const auto &[application, degree] : {std::pair(rk3, 1), {imex, 2}, {interior_penalty, 2}}) {
    const Results result = run(application, keys.with("Degree", degree));
    EXPECT_GT(result.at("l2_order_a"), degree + 0.7);
    EXPECT_GT(result.at("l2_order_b"), degree + 0.7);
    EXPECT_EQ(column("errors.csv", "l2_b").back(), result.at("l2_b"));
  }
}

/// Whatever the features, each species' mass changes by its source less its fluxes.
TEST(Species, BalanceWhateverTheFeatures) {
  const std::vector<std::string> features{"Symmetry=axial",
                                          "Cell type=simplex",
                                          "Levels=1 | Adaptivity/Interval=3 | Output/Interval=none",
                                          "Species a/Bounds=0, 3",
                                          "Species b/Capacity=x < 0.5 ? 4 : 1",
                                          "Species a/Diffusivity=0.02*(1 + a + b)",
                                          "Species b/Neumann=right: -a*b; all: 0",
                                          "Species a/Point sources=0.5, 0.5: 0.1*(t < 0.03)",
                                          "Constants=k=300",
                                          "Species b/Velocity=0 | Species b/Diffusivity=0",
                                          "Convection=explicit",
                                          "Incompressible=true | Velocity=x*y; 1",
                                          "Species a/Flux=0; a^2/2",
                                          "Species a/Total flux=top: b*u/9 | Velocity=0; 0"};
  int n_refused = 0;
  for (int seed = 0; seed < 36; ++seed) {
    Keys keys = "Cells=4 | Degree=1 | Constants=k=2 | Species=a, b | Velocity=0; 1 | "
                "Diffusivity=0.03 | Species a/Initial value=y^2 | Species b/Initial value=x | "
                "Source=-k*a*b | Dirichlet=bottom: 0.5 | Neumann=all: 0 | End=0.06";
    for (std::size_t f = 0; f < features.size(); ++f)
      if (random_number(scrambled(seed), static_cast<int>(f)) > 0.4)
        keys = keys << features[f];
    const Application application = with_stages[seed % 3];
    // A nonlinear flux has no velocity to make incompressible.
    if (mentions(keys.text, {"Incompressible=true", "a/Flux"})) {
      EXPECT_TRUE(mentions(refusal(application, keys), {"Incompressible"})) << keys.text;
      ++n_refused;
      continue;
    }
    run(application, keys);
    const std::vector<double> times = column("history.csv", "time");
    for (const std::string name : {"_a", "_b"}) {
      const std::vector<double> mass = column("history.csv", "mass" + name);
      std::vector<double> rates = column("history.csv", "source" + name);
      for (const char *side : {"flux_left", "flux_right", "flux_bottom", "flux_top"}) {
        const std::vector<double> flux = column("history.csv", side + name);
        std::transform(rates.begin(), rates.end(), flux.begin(), rates.begin(), std::minus<>());
      }
      const std::vector<double> corrections = column("history.csv", "correction" + name);
      for (std::size_t i = 1; i < times.size(); ++i) {
        ASSERT_NEAR(mass[i] - mass[i - 1], (times[i] - times[i - 1]) * rates[i], 1e-12)
            << seed << name << keys.text;
        ASSERT_LT(std::abs(corrections[i]) * (times[i] - times[i - 1]), 1e-8)
            << seed << name << keys.text;
      }
    }
  }
  EXPECT_LE(n_refused, 6);
}

TEST(Species, AreRefusedByName) {
  const Keys keys = "Species=a, b | Diffusivity=1 | Initial value=1 | Neumann=all: 0";
  const auto refuses = [&](const Keys &more, const std::vector<std::string> &parts) {
    EXPECT_TRUE(mentions(refusal(imex, keys << more), parts));
  };
  refuses("Species c/Source=1", {"Species c/Source", "a, b"});
  refuses("Species a/Cells=1", {"no key \"Cells\"", "Source"});
  refuses("Species b/Source=a +", {"Species b/Source"});
  refuses("Species=a, a", {"Species", "\"a\""});
  refuses("Species=x", {"Species", "\"x\""});
  refuses("Velocity=c; 0", {"Velocity", "c"});
  refuses("Capacity=a*b", {"Capacity", "own species"});
  refuses("Neumann= | Species a/Neumann=all: 0", {"no condition for the species b"});
  std::string many = "Species=a";
  for (int i = 0; i < 100; ++i)
    many += ",s" + std::to_string(i);
  refuses(many, {"limit of 100"});
}

} // namespace
} // namespace plume::test
