#include "harness.h"

#include <fmt/format.h>

namespace plume::benchmark {
namespace {

struct Choice {
  Assignments keys;
  std::string description;
  double seconds = HUGE_VAL;
  double error = HUGE_VAL;
  double step = 0;
};

Choice try_hill(Application application, const std::string &element, int degree, int cells,
                const std::string &step, double goal, const std::string &order = "auto") {
  Choice choice{{"Discretization/Element=" + element,
                 fmt::format("Discretization/Degree={}", degree),
                 fmt::format("Mesh/Cells={}", cells), "Time/Step=" + step, "Time/Order=" + order,
                 fmt::format("Solver/Tolerance={}", goal / 10)},
                {}};
  try {
    const Results result =
        run(application, parameters_of(choice.keys, "examples/rotating_hill.prm"));
    choice.description = fmt::format("{}{}, {} cells a side, {:.0f} steps", element, degree, cells,
                                     result.at("steps"));
    choice.seconds = result.at("seconds");
    choice.error = result.at("l2") / result.at("l2_norm");
    choice.step = result.at("step");
  } catch (const RunError &) { // unstable
  }
  return choice;
}

/// For each element, the coarsest mesh that reaches the goal, and on it the fewest steps that do.
Choice fastest_on_hill(Application application, double goal) {
  const bool counts_steps = application == Application::characteristic;
  Choice best;
  for (const std::string element : {"P", "Q"})
    for (int degree = max_degree; degree >= 2; --degree)
      for (int cells = 4, n_passed = 0; n_passed < (counts_steps ? 3 : 1);
           cells += std::max(1, cells / 10)) {
        Choice choice = try_hill(
            application, element, degree, cells,
            counts_steps ? fmt::format("2*pi/{}", std::round(2.4 / std::sqrt(goal))) : "auto",
            goal);
        if (choice.seconds > 4 * best.seconds && choice.error < HUGE_VAL)
          break;
        if (choice.error > goal)
          continue;
        ++n_passed;
        for (Choice bolder = choice; bolder.error <= goal;) {
          choice = bolder;
          bolder =
              try_hill(application, element, degree, cells,
                       fmt::format("2*pi/{}", std::floor(2 * M_PI / choice.step / 1.05)), goal);
        }
        // The least of a few timings, so that a busy moment does not choose the settings.
        for (int i = 0; i < 4; ++i)
          choice.seconds =
              std::min(choice.seconds,
                       run(application, parameters_of(choice.keys, "examples/rotating_hill.prm"))
                           .at("seconds"));
        best = choice.seconds < best.seconds ? choice : best;
      }
  return best;
}

/// The meshes are the coarsest on which Q8 reaches 1e-7. On each, bisection finds the fewest steps.
Choice fewest_steps_on_hill(int order, double goal) {
  Choice best;
  for (const int cells : {12, 13, 14})
    for (double few = 500, many = 16000; many > 1.03 * few;) {
      const double steps = std::round(std::sqrt(few * many));
      const Choice choice = try_hill(Application::ldg_rk3, "Q", max_degree, cells,
                                     fmt::format("2*pi/{}", steps), goal, std::to_string(order));
      (choice.error <= goal ? many : few) = steps;
      best = choice.error <= goal && choice.seconds < best.seconds ? choice : best;
    }
  return best;
}

std::function<double()> hill_timer(Application application, const Choice &choice) {
  return [=] {
    return run(application, parameters_of(choice.keys, "examples/rotating_hill.prm")).at("seconds");
  };
}

} // namespace

void orders() {
  constexpr double goal = 1e-7;
  const std::array names{"3", "4", "4, automatic steps"};
  const std::vector choices{fewest_steps_on_hill(3, goal), fewest_steps_on_hill(4, goal),
                            try_hill(Application::ldg_rk3, "Q", max_degree, 12, "auto", goal, "4")};
  const std::vector<double> seconds =
      medians(ranges::mapped(
                  choices, [](const Choice &one) { return hill_timer(Application::ldg_rk3, one); }),
              3);
  heading("The rotating hill to a relative L2 error of 1e-7 in plume-ldg-rk3, with set-up",
          {"Order", "Best settings", "Error", "Seconds", "Ratio"});
  for (std::size_t i = 0; i < choices.size(); ++i)
    row({names[i], choices[i].description, figure(choices[i].error), figure(seconds[i]),
         figure(seconds[i] / seconds[0])});
}

void rotating_hill() {
  const std::array applications{Application::characteristic, Application::ldg_rk3};
  const std::array choices{fastest_on_hill(applications[0], 1e-3),
                           fastest_on_hill(applications[1], 1e-3)};
  const std::vector<double> seconds = medians(
      {hill_timer(applications[0], choices[0]), hill_timer(applications[1], choices[1])}, 15);
  heading("The rotating hill to a relative L2 error of 1e-3, with set-up",
          {"Application", "Best settings", "Error", "Seconds", "Ratio"});
  for (const int i : {0, 1})
    row({definition_of(applications[i]).name, choices[i].description, figure(choices[i].error),
         figure(seconds[i]), figure(seconds[i] / seconds[0])});
}

} // namespace plume::benchmark
