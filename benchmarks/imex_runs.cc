#include "conventional.h"

#include <fmt/core.h>

namespace plume::benchmark {
namespace {

/// Steps of a tenth of a cell, as in the paper at nu = 0.01.
Assignments with_steps(int cells, int n_steps) {
  return {fmt::format("Time/Step=0.2*pi/{}", cells),
          fmt::format("Time/End={}*0.2*pi/{}", n_steps, cells)};
}

void compare(Application application, int dim, const std::string &diffusivity) {
  const int cells = dim == 2 ? 288 : 34;
  const Assignments problem = periodic_box(dim, dim == 2 ? "P" : "Q", 2, cells) +
                              Assignments{"Problem/Diffusivity=" + diffusivity};
  const int n_steps = dim == 2 ? 10 : 3;
  const Assignments keys = problem + with_steps(cells, n_steps);
  const Results with_ilu = conventional_run(application, keys, false);
  const Results other = conventional_run(application, keys, true, with_ilu.at("seconds"));
  const bool with_ml = other.at("seconds") < with_ilu.at("seconds");

  // In 3D a conventional run takes minutes, so it is not repeated.
  Results own;
  const Results &baseline = with_ml ? other : with_ilu;
  const std::vector<double> seconds = medians(
      {[&] { return (own = run(application, parameters_of(keys))).at("seconds"); },
       [&] {
         return (dim == 2 ? conventional_run(application, keys, with_ml) : baseline).at("seconds");
       }},
      3);
  if (std::abs(own.at("l2_norm") / baseline.at("l2_norm") - 1) > 1e-9)
    throw RunError("the conventional run has another result");
  row({traits_of(application).name, dim == 2 ? "P2, 2D" : "Q2, 3D", diffusivity, figure(seconds[0]),
       figure(own.at("iterations") / own.at("solves")), figure(seconds[1]),
       fmt::format("{} ({})", figure(baseline.at("iterations")), with_ml ? "ML" : "ILU"),
       figure(seconds[1] / seconds[0])});
}

} // namespace

void imex_runs() {
  heading(
      "Third-order IMEX with set-up: ten steps on 500,000 unknowns in 2D, three on a million in 3D",
      {"Application", "Element", "D", "Plume, s", "Iterations", "Conventional, s", "Iterations",
       "Ratio"});
  for (const Application application : {Application::ldg_imex, Application::interior_penalty})
    for (const int dim : {2, 3})
      for (const char *diffusivity : {"0.01", "1"})
        compare(application, dim, diffusivity);
}

void engines() {
  heading("An IMEX step on both engines; D = 0.01",
          {"Application", "Element", "Unknowns", "Vectorized, s", "Mesh loop, s", "Ratio"});
  for (const Application application : {Application::ldg_imex, Application::interior_penalty})
    for (const int dim : {2, 3}) {
      const int cells = dim == 2 ? 128 : 16;
      const Assignments keys = periodic_box(dim, dim == 2 ? "P" : "Q", 2, cells) +
                               with_steps(cells, 1) + Assignments{"Problem/Diffusivity=0.01"};
      Results result;
      const auto timer = [&](const std::string &engine) {
        return [&, engine] {
          return (result =
                      run(application,
                          parameters_of(keys + Assignments{"Discretization/Engine=" + engine})))
              .at("seconds_a_step");
        };
      };
      const std::vector<double> seconds = medians({timer("vectorized"), timer("mesh loop")}, 3);
      row({traits_of(application).name, dim == 2 ? "P2, 2D" : "Q2, 3D", figure(result.at("dofs")),
           figure(seconds[0]), figure(seconds[1]), figure(seconds[1] / seconds[0])});
    }
}

} // namespace plume::benchmark
