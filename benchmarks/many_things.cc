#include "harness.h"

#include <filesystem>
#include <fstream>

namespace plume::benchmark {
namespace {

/// One entry for each number below n, in which {0} is that number, {1} the next, and {2} and {3}
/// are shares that look random.
std::string entries(int n, const char *form, const char *separator = "; ") {
  std::vector<std::string> all;
  for (int i = 0; i < n; ++i)
    all.push_back(fmt::format(fmt::runtime(form), i, i + 1, std::fmod((i + 1) * 0.754878, 1),
                              std::fmod((i + 1) * 0.569840, 1)));
  return joined(all, separator);
}

Assignments wells(int n) {
  const std::string path =
      std::filesystem::temp_directory_path() / fmt::format("plume-rates-{}.csv", n);
  std::ofstream table(path);
  table << "time," << entries(n, "r{0}", ",") << '\n';
  for (int row = 0; row <= 12; ++row)
    table << row / 12. << ',' << entries(n, row % 2 == 0 ? "-{2}" : "-{3}", ",") << '\n';
  return {"Problem/Data=" + entries(n, ("r{0}: " + path + ", r{0}").c_str()),
          "Flow/Wells=" + entries(n, "{2}, {3}: 1e-3*r{0}"),
          "Flow/Conductivity=1",
          "Flow/Head=all: 0",
          "Problem/Diffusivity=0.01",
          "Problem/Initial value=x"};
}

Assignments events(int n) {
  return {"Output/Results=" + entries(n, "e{0}: when(value(u, {2}, {3}) > 0.05*{3})"),
          "Problem/Source=1", "Problem/Diffusivity=1", "Problem/Initial value=0",
          "Boundary conditions/Dirichlet=all: 0"};
}

/// A wall with a cell for each layer.
Assignments wall(int n, const std::string &laws) {
  return {"Dimension=1",
          fmt::format("Mesh/Cells={}", n + 1),
          fmt::format("Mesh/Upper corner={}", n + 1),
          "Mesh/Named regions=" + entries(n + 1, "l{0}: x > {0}"),
          fmt::format("Problem/Diffusivity={}", n * n),
          "Problem/Initial value=0",
          "Boundary conditions/Dirichlet=left: 1; right: 0",
          "Time/Step=0.02",
          laws};
}

Assignments interfaces(int n) {
  return wall(n, "Interfaces/Resistance=" +
                     entries(n, ("l{0}/l{1}: {2}/" + std::to_string(n * n)).c_str()));
}

Assignments storages(int n) {
  return wall(n, "Problem/Region storage=" + entries(n, "l{0}: u + {2}*u^2"));
}

} // namespace

void many_things() {
  heading("Many of one thing", {"Thing", "Seconds for 100", "1,000 over 100"});
  const std::vector<std::pair<const char *, Assignments (*)(int)>> things{
      {"Wells, each with a column of rates", wells},
      {"Events", events},
      {"Interfaces", interfaces},
      {"Region storages", storages}};
  for (const auto &[title, keys_for] : things) {
    std::vector<Work> works;
    for (const int n : {100, 1000})
      works.emplace_back(
          [parameters = parameters_of(keys_for(n))] { run(Application::ldg_imex, parameters); });
    const std::vector<double> seconds = median_seconds(works, 3);
    row({title, figure(seconds[0]), figure(seconds[1] / seconds[0])});
  }
}

} // namespace plume::benchmark
