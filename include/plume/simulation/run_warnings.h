#pragma once

#include <plume/simulation/stepping.h>

namespace plume {

/// Watches a run for signs that its result is not to be trusted. All members are collective.
template <class Number>
class RunWarnings {
public:
  RunWarnings(const Settings &choices, Solver<Number> &solution, Console &speaker)
      : settings(choices), solver(solution), state(solver.state), console(speaker) {}

  /// Throws a RunError if the solution is not finite.
  void at_start(const Summary<Number> &summary);
  void after_step(const Stepping<Number> &stepping);

private:
  void check_correction(const Stepping<Number> &stepping);

  const Settings &settings;
  Solver<Number> &solver;
  State<Number> &state;
  Console &console;
};

} // namespace plume
