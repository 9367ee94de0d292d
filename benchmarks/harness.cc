#include "harness.h"

#include <plume/base/text.h>
#include <plume/io/input/parameter_file.h>
#include <plume/study/study.h>

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

namespace plume::benchmark {

Assignments operator+(Assignments first, const Assignments &second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

Assignments periodic_box(int dim, const std::string &element, int degree, int cells) {
  return {fmt::format("Dimension={}", dim),
          element == "simplex" ? "Mesh/Cell type=simplex" : "Discretization/Element=" + element,
          fmt::format("Discretization/Degree={}", degree),
          fmt::format("Mesh/Cells={}", cells),
          "Mesh/Upper corner=2*pi",
          dim == 2 ? "Mesh/Periodic=x,y" : "Mesh/Periodic=x,y,z",
          dim == 2 ? "Problem/Velocity=1;1" : "Problem/Velocity=1;1;1",
          dim == 2 ? "Problem/Initial value=exp(sin(x))*cos(x+y)"
                   : "Problem/Initial value=exp(sin(x))*cos(x+y+z)"};
}

Parameters parameters_of(const Assignments &assignments, const std::string &file) {
  Parameters parameters;
  if (!file.empty())
    read_parameter_file(PLUME_SOURCE_DIR "/parameter_files/" + file, parameters);
  parameters.set("Output/Directory",
                 (std::filesystem::temp_directory_path() / "plume-benchmark").string(), {});
  parameters.set("Output/Interval", "none", {});
  for (const std::string &assignment : assignments)
    parameters.set(assignment.substr(0, assignment.find('=')),
                   assignment.substr(assignment.find('=') + 1), {"benchmark", {}});
  return parameters;
}

Results run(Application application, const Parameters &parameters, MPI_Comm comm) {
  Console silent(false);
  const Stopwatch watch;
  Results results =
      run_study(definition_of(application), parameters, Mode::overwrite, comm, silent).back();
  results["seconds"] = watch.seconds();
  return results;
}

double median(std::vector<double> figures) {
  std::sort(figures.begin(), figures.end());
  return figures[figures.size() / 2];
}

std::vector<double> medians(const std::vector<std::function<double()>> &contenders, int n_turns) {
  std::vector<std::vector<double>> figures(contenders.size());
  for (int turn = 0; turn < n_turns; ++turn)
    for (std::size_t c = 0; c < contenders.size(); ++c)
      figures[c].push_back(contenders[c]());
  std::vector<double> result(figures.size());
  std::transform(figures.begin(), figures.end(), result.begin(), median);
  return result;
}

std::vector<double> median_seconds(const std::vector<Work> &contenders, int n_turns) {
  std::vector<std::function<double()>> timers(contenders.size());
  std::transform(contenders.begin(), contenders.end(), timers.begin(), [](const Work &work) {
    return [&work] {
      const Stopwatch watch;
      int n = 0;
      for (; watch.seconds() < 0.15; ++n)
        work();
      return watch.seconds() / n;
    };
  });
  return medians(timers, n_turns);
}

void heading(const std::string &title, const std::vector<std::string> &columns) {
  fmt::print("\n{}\n\n", title);
  row(columns);
  row(std::vector<std::string>(columns.size(), "---"));
}

void row(const std::vector<std::string> &cells) {
  fmt::print("| {} |\n", joined(cells, " | "));
  std::fflush(stdout);
}

std::string figure(double value) {
  return value >= 999.5 && value < 1e8 ? fmt::format("{:.0f}", value)
                                       : fmt::format("{:.3g}", value);
}

} // namespace plume::benchmark
