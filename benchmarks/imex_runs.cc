#include "conventional.h"

#include <fmt/format.h>

#include <algorithm>

namespace plume::benchmark {
namespace {

/// Steps of a tenth of a cell, as in the paper at nu = 0.01.
Assignments with_steps(int cells, int n_steps) {
  return {fmt::format("Time/Step=0.2*pi/{}", cells),
          fmt::format("Time/End={}*0.2*pi/{}", n_steps, cells)};
}

/// Half a million unknowns of P2 in 2D, and half as many of Q2 in 3D.
int cells_a_side(int dim) {
  return dim == 2 ? 288 : 21;
}

double median_of(const std::vector<Results> &runs, const char *name) {
  std::vector<double> figures(runs.size());
  std::transform(runs.begin(), runs.end(), figures.begin(),
                 [&](const Results &r) { return r.at(name); });
  return median(figures);
}

void compare(Application application, int dim, const std::string &diffusivity) {
  const int cells = cells_a_side(dim);
  const Assignments problem = periodic_box(dim, dim == 2 ? "P" : "Q", 2, cells) +
                              Assignments{"Problem/Diffusivity=" + diffusivity};
  const int n_steps = dim == 2 ? 10 : 3;
  const Assignments keys =
      problem + with_steps(cells, n_steps) + Assignments{"Solver/Tolerance=1e-12"};
  Conventional best = Conventional::jacobi;
  Results baseline = conventional_run(application, keys, best);
  for (const Conventional kind : {Conventional::ilu, Conventional::ml})
    if (const Results other = conventional_run(application, keys, kind, baseline.at("seconds"));
        other.at("seconds") < baseline.at("seconds"))
      std::tie(best, baseline) = std::pair(kind, other);

  // The run that chose the preconditioner is the first of the three.
  constexpr int n_turns = 3;
  std::vector<Results> own;
  std::vector<Results> conventional{baseline};
  for (int turn = 0; turn < n_turns; ++turn) {
    own.push_back(run(application, parameters_of(keys)));
    if (turn + 1 < n_turns)
      conventional.push_back(conventional_run(application, keys, best));
  }
  if (std::abs(own[0].at("l2_norm") / baseline.at("l2_norm") - 1) > 1e-9)
    throw RunError("the conventional run has another result");
  const auto ratio = [&](const char *name) {
    return figure(median_of(conventional, name) / median_of(own, name));
  };
  row({definition_of(application).name, dim == 2 ? "P2, 2D" : "Q2, 3D", diffusivity,
       figure(median_of(own, "seconds")), figure(own[0].at("iterations") / own[0].at("solves")),
       figure(median_of(conventional, "seconds")),
       fmt::format("{} ({})", figure(baseline.at("iterations")),
                   std::array{"Jacobi", "ILU", "ML"}[static_cast<int>(best)]),
       ratio("seconds"), ratio("seconds_a_step")});
}

} // namespace

void imex_runs() {
  heading(
      "Third-order IMEX with set-up: ten steps on 500,000 unknowns in 2D, three on 250,000 in 3D",
      {"Application", "Element", "D", "Plume, s", "Iterations", "Conventional, s", "Iterations",
       "Ratio", "Of the steps alone"});
  for (const Application application : {Application::ldg_imex, Application::interior_penalty})
    for (const int dim : {2, 3})
      for (const char *diffusivity : {"0.01", "1"})
        compare(application, dim, diffusivity);
}

void engines() {
  heading("An IMEX step on both engines, and in the conventional program; D = 0.01",
          {"Application", "Element", "Unknowns", "Kernels, ms", "Mesh loop, ms", "Conventional, ms",
           "Mesh loop over conventional"});
  for (const Application application : {Application::ldg_imex, Application::interior_penalty})
    for (const int dim : {2, 3}) {
      const int cells = dim == 2 ? 64 : 6;
      const Assignments problem = periodic_box(dim, dim == 2 ? "P" : "Q", 2, cells) +
                                  Assignments{"Problem/Diffusivity=0.01", "Solver/Tolerance=1e-12"};
      // The difference of two runs leaves out the first step, which assembles the matrices.
      const auto step_of = [&](const auto &run_steps) {
        constexpr int few = 4;
        constexpr int many = 204;
        const auto seconds = [&](int n) {
          return n * run_steps(problem +
                               Assignments{"Time/Step=0.01", fmt::format("Time/End={}", 0.01 * n)})
                         .at("seconds_a_step");
        };
        return (seconds(many) - seconds(few)) / (many - few);
      };
      Results result;
      const auto timer = [&](const std::string &engine) {
        return [&, engine] {
          return step_of([&](const Assignments &keys) {
            return result =
                       run(application,
                           parameters_of(keys + Assignments{"Discretization/Engine=" + engine}));
          });
        };
      };
      const auto conventional = [&] {
        return step_of([&](const Assignments &keys) {
          return conventional_run(application, keys, Conventional::jacobi);
        });
      };
      const std::vector<double> seconds =
          medians({timer("vectorized"), timer("mesh loop"), conventional}, 3);
      row({definition_of(application).name, dim == 2 ? "P2, 2D" : "Q2, 3D",
           figure(result.at("dofs")), figure(1e3 * seconds[0]), figure(1e3 * seconds[1]),
           figure(1e3 * seconds[2]), figure(seconds[1] / seconds[2])});
    }
}

} // namespace plume::benchmark
