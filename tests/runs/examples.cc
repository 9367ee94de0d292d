#include <support/support.h>

#include <algorithm>
#include <cmath>
#include <filesystem>

namespace plume::test {
namespace {

TEST(Examples, EveryParameterFilePassesTheCheck) {
  int n_files = 0;
  for (const auto &entry :
       std::filesystem::recursive_directory_iterator(source_path("parameter_files"))) {
    if (entry.path().extension() != ".prm")
      continue;
    const std::string folder = entry.path().parent_path().filename();
    const std::string name = entry.path().filename();
    const std::map<std::string, Application> owners{
        {"ldg_rk3", rk3},
        {"ldg_imex", imex},
        {"characteristic", name == "table_11.prm" ? rk3 : characteristic},
        {"interior_penalty", interior_penalty},
        {"examples", imex}};
    EXPECT_EQ(refusal(owners.at(folder), '<' + folder + '/' + name), "accepted") << name;
    ++n_files;
  }
  EXPECT_GE(n_files, 30);
}

TEST(Examples, RaiseNoWarning) {
  const std::map<std::string, Application> examples{{"demonstration", imex},
                                                    {"ogata_banks", imex},
                                                    {"rotating_hill", characteristic},
                                                    {"rotating_hill_adaptive", rk3},
                                                    {"solid_bodies", rk3},
                                                    {"smith_hutton", imex},
                                                    {"hemker", interior_penalty},
                                                    {"rotating_wave", rk3},
                                                    {"quenched_ball", imex},
                                                    {"leaking_tank", imex},
                                                    {"tubular_reactor", imex},
                                                    {"stack", imex},
                                                    {"chromatography", imex},
                                                    {"henry", imex},
                                                    {"pump_and_treat", imex},
                                                    {"chip", imex},
                                                    {"decay_chain", imex},
                                                    {"dual_porosity", imex}};
  for (const auto &[name, application] : examples)
    EXPECT_FALSE(mentions(messages(application, "<examples/" + name + ".prm"), {"warning"}))
        << name;
}

/// Each file gives its formula.
TEST(Examples, EngineersProblemsGiveTheirFigures) {
  const auto figure = [](const std::string &name, const std::string &probe) {
    return run(imex, "<examples/" + name + ".prm").at(probe);
  };
  EXPECT_NEAR(figure("quenched_ball", "probe_0"), 50 + 800 * 4 / M_PI * std::exp(-M_PI * M_PI / 4),
              0.1);
  const double decay = 0.6 * std::log(2) / 3.15576e8;
  const double well = 1e-3 / (2 * M_PI * 6e-7 * std::sqrt(10)) * std::exp(10) *
                      std::cyl_bessel_k(0, 200 * std::sqrt(36e-14 + 24e-6 * decay) / 12e-6);
  EXPECT_NEAR(figure("leaking_tank", "probe_0") / well, 1, 1e-3);
  const double s = std::sqrt(1.4);
  EXPECT_NEAR(figure("tubular_reactor", "probe_0_A"),
              4000 * s * std::exp(10) /
                  ((1 + s) * (1 + s) * std::exp(10 * s) - (1 - s) * (1 - s) * std::exp(-10 * s)),
              0.1);
  EXPECT_NEAR(figure("stack", "probe_0"), 100 / std::sqrt(M_PI * 2e4) * std::exp(-0.5), 1e-3);
}

TEST(Examples, DemonstrationConverges) {
  EXPECT_GT(run(imex, "<examples/demonstration.prm").at("l2_order"), 2.8);
}

/// No exact solution is known. The maximum principle holds, the heat given off leaves downstream,
/// and two methods agree on it.
TEST(Examples, HemkersCylinderSettles) {
  std::vector<double> heat;
  for (const Application application : {imex, interior_penalty}) {
    const Results result = run(application, "<examples/hemker.prm");
    EXPECT_GT(result.at("min"), -0.03);
    EXPECT_LT(result.at("max"), 1.03);
    heat.push_back(-column("history.csv", "flux_cylinder").back());
    EXPECT_NEAR(column("history.csv", "flux_outlet").back(), heat.back(), 1e-3 * heat.back());
  }
  EXPECT_NEAR(heat[0], heat[1], 0.01 * heat[1]);
  EXPECT_LT(
      run(interior_penalty,
          "<examples/hemker.prm | Steady=false | Initial value=0 | End=100 | Steady tolerance=1e-4")
          .at("time"),
      100);
  EXPECT_NEAR(-column("history.csv", "flux_cylinder").back(), heat[1], 1e-3 * heat[1]);
}

} // namespace
} // namespace plume::test
