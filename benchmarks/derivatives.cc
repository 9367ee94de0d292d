#include "harness.h"

namespace plume::benchmark {
namespace {

/// A unit square with a zone of its own conductivity for each constant, and sensors on a diagonal.
struct Zones {
  Zones(int columns, int rows, int n_results, const std::string &field) {
    std::vector<std::string> all;
    std::vector<std::string> values;
    std::vector<std::string> terms;
    for (int k = 0; k < columns * rows; ++k) {
      all.push_back(fmt::format("k{}", k));
      values.push_back(fmt::format("k{}={}", k, 1 + k % 7));
      terms.push_back(fmt::format(
          "k{0}*(x >= {1}/{2} && x < ({1} + 1)/{2} && y >= {3}/{4} && y < ({3} + 1)/{4})", k,
          k % columns, columns, k / columns, rows));
    }
    std::vector<std::string> results;
    for (int r = 0; r < n_results; ++r)
      results.push_back(
          fmt::format("r{0}: value({1}, {2}, {2})", r, field, (r + 0.37) / n_results));
    keys = {"Problem/Constants=" + joined(values), "Output/Results=" + joined(results, "; ")};
    formula = joined(terms, " + ");
    names = joined(all);
  }

  Assignments keys;
  std::string formula;
  std::string names;
};

void compare(const std::string &title, const Assignments &plain, const Assignments &more,
             const std::string &file = {}) {
  const auto work = [&](const Assignments &keys) -> Work {
    return [parameters = parameters_of(keys, file)] { run(Application::ldg_imex, parameters); };
  };
  const std::vector<double> seconds = median_seconds({work(plain), work(plain + more)}, 3);
  row({title, figure(seconds[0]), figure(seconds[1] / seconds[0])});
}

} // namespace

void derivatives() {
  heading("Sensitivities and fits", {"Case", "Seconds a run", "Cost in runs"});
  const Zones ten(5, 2, 20, "u");
  const Assignments heat = ten.keys + Assignments{"Problem/Diffusivity=" + ten.formula,
                                                  "Boundary conditions/Dirichlet=all: x"};
  const Assignments by_ten{"Study/Sensitivities=" + ten.names};
  compare("Steady, 10 constants", heat + Assignments{"Mesh/Cells=100", "Time/Steady=true"}, by_ten);
  compare("In time, 10 constants",
          heat + Assignments{"Mesh/Cells=20", "Problem/Initial value=x", "Time/End=0.05"}, by_ten);
  compare("A fit of two constants, from ten times off",
          {"Problem/Constants=k=270, a=115, c=3.7e6", "Fit/Constants=", "Fit/Observations="},
          {"Fit/Constants=k; a",
           "Fit/Observations=centre: " PLUME_SOURCE_DIR "/tests/cases/results/ball.csv, centre; "
           "rim: " PLUME_SOURCE_DIR "/tests/cases/results/ball.csv, rim"},
          "../tests/cases/results/ball.prm");
  const Zones many(20, 10, 20, "head");
  compare("A steady flow, 200 constants",
          many.keys + Assignments{"Flow/Conductivity=" + many.formula, "Flow/Head=all: x",
                                  "Mesh/Cells=60", "Time/Steady=true"},
          {"Study/Sensitivities=" + many.names});
}

} // namespace plume::benchmark
