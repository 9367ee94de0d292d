#include <support/support.h>

#include <algorithm>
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
  const std::map<std::string, Application> examples{
      {"demonstration", imex},         {"ogata_banks", imex}, {"rotating_hill", characteristic},
      {"rotating_hill_adaptive", rk3}, {"solid_bodies", rk3}, {"smith_hutton", imex},
      {"hemker", interior_penalty},    {"rotating_wave", rk3}};
  for (const auto &[name, application] : examples)
    EXPECT_FALSE(mentions(messages(application, "<examples/" + name + ".prm"), {"warning"}))
        << name;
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
