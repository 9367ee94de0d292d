#pragma once

#include <plume/study/run/time_loop.h>

namespace plume {

/// This run owns its input, and writes no files. All members are collective.
struct InMemoryRun {
  /// `entry` picks one of the values of Study/Constants.
  InMemoryRun(const Definition &application, Parameters input, Supplied supplied,
              const Communicator &comm, std::size_t entry = 0)
      : parameters(std::move(input)), reader(parameters, std::move(supplied), entry),
        settings(reader, application, 0, comm) {}

  /// The loop goes from the present state to the end that the settings have now. The first call
  /// sets the solver up, and later ones must pass the same statistics.
  TimeLoop<double> &new_loop(Console &console, SolverStatistics &statistics) {
    if (!solver)
      solver.emplace(settings, nullptr, statistics);
    return loop.emplace(settings, *solver, console, statistics);
  }

  const Parameters parameters;
  const Reader reader;
  Settings settings;
  std::optional<Solver<double>> solver;
  std::optional<TimeLoop<double>> loop;
};

} // namespace plume
