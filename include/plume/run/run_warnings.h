#pragma once

#include <plume/run/side_warnings.h>
#include <plume/run/stepping.h>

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

  /// The values that the species has taken.
  Interval seen;

private:
  /// How far the solution leaves a range, and a sentence that says where.
  struct Excursion {
    double size;
    std::string text;
  };

  void warn(const std::string &topic, const std::string &text);
  void pass_on_solvers_warnings();
  Interval latest_range(const Stepping<Number> &stepping) const {
    return {static_cast<double>(stepping.summaries[species].min),
            static_cast<double>(stepping.summaries[species].max)};
  }
  SideWarnings<Number> sides(const Stepping<Number> &stepping) const {
    return {solver.part(species), settings.name_of(species), state.blocks[species].u(),
            visible_range(stepping)};
  }
  bool is_out_of_range(const Stepping<Number> &stepping, const Interval &range) const;
  Excursion worst_excursion(const Interval &range) const;
  void check_range(const Stepping<Number> &stepping);
  void stop_if_far_out(const Stepping<Number> &stepping);
  void check_correction(const Stepping<Number> &stepping);

  double visible_range(const Stepping<Number> &stepping) const;

  const Settings &settings;
  std::size_t species;
  const Problem &problem;
  Solver<Number> &solver;
  State<Number> &state;
  Console &console;
  /// What the data allow. The first lasts only until a warning has been given.
  Interval allowed;
  Interval limits;
  /// The largest magnitude that the solution had while it was within those.
  double size_in_range = 0;
  double last_time_in_range;
};

/// Warns where a table that is a function was asked for values beyond its rows.
template <class Number>
void check_arguments_of_tables(const Settings &settings,
                               const std::deque<RunWarnings<Number>> &species, Console &console);

} // namespace plume
