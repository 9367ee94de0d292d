#pragma once

#include <plume/run/run_warnings.h>
#include <plume/run/stepping.h>

namespace plume {

/// A run without files, whose end moves as the caller asks for later times.
class OpenRun {
public:
  /// From the case's initial value or, at a `time`, from zero.
  OpenRun(const Definition &application, Parameters input, Supplied supplied,
          const Communicator &comm, std::optional<double> time);

  void advance_to(double end);
  double time() const { return solver->state.time.hi; }
  const Space<double> &space() const { return solver->space(); }
  bool is_adaptive() const { return settings.adaptivity.levels > 0; }

  /// The coefficients of the owned cells, one cell after the other.
  std::vector<double> values() const;
  void set_values(const std::vector<double> &coefficients);

private:
  bool has_end;
  Parameters parameters;
  Reader reader;
  Settings settings;
  double planned_duration;
  Console console;
  SolverStatistics statistics;
  std::optional<Solver<double>> solver;
};

} // namespace plume
