#pragma once

#include <plume/simulation/stepping.h>

namespace plume {

/// Watches one species for signs that its result is not to be trusted. All members are collective.
template <class Number>
class RunWarnings {
public:
  RunWarnings(const Settings &choices, Solver<Number> &solution, Console &speaker,
              std::size_t number = 0);

  /// Throws a RunError if the solution is not finite.
  void at_start(const Stepping<Number> &stepping);
  void after_step(const Stepping<Number> &stepping);
  /// A jump in the data rings briefly on any mesh. So the solution is judged here, or if a fault
  /// lasts.
  void at_end(const Stepping<Number> &stepping);

private:
  void pass_on_solvers_warnings();
  bool is_out_of_range(const Stepping<Number> &stepping) const;
  void check_range(const Stepping<Number> &stepping);
  void check_boundary_layers(const Stepping<Number> &stepping);
  void check_correction(const Stepping<Number> &stepping);

  double visible_range(const Stepping<Number> &stepping) const;

  const Settings &settings;
  std::size_t species;
  const Problem &problem;
  Solver<Number> &solver;
  State<Number> &state;
  Console &console;
  Interval allowed;
  double last_time_in_range;
};

} // namespace plume
