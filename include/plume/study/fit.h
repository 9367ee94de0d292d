#pragma once

#include <plume/base/formula/interval.h>
#include <plume/study/trial.h>

namespace plume {

namespace keys {
extern const Key observations;
} // namespace keys

struct Observation {
  /// Among the results.
  std::size_t column;
  /// Empty: at the end of the run.
  std::optional<double> time;
  double value;
  /// On its misfit.
  double weight = 1;
};

struct Observations {
  /// Refuses a result that does not exist, and a time outside the run.
  explicit Observations(const Settings &settings);

  std::vector<Observation> all;
  std::vector<std::string> files;
  /// Whether the series differ so much in size that each counts relative to its own.
  bool are_scaled = false;
};

/// The section Fit: least squares for some constants.
class Fit {
public:
  /// Refuses what is wrong with its keys.
  Fit(const Settings &plain_run, const Communicator &communicator);
  bool is_asked() const { return !names.empty(); }

  /// Returns the parameters with the fitted constants. Collective.
  Parameters run(Console &console, SolverStatistics &statistics);

  const Observations observations;
  /// By their names, once it has run.
  std::map<std::string, std::string> files;
  static std::set<std::string> file_names() {
    return {"fit.csv", "correlations.csv", "misfits.csv"};
  }

private:
  Parameters with_values(Parameters parameters, const std::vector<double> &values) const;
  /// The entries of a course's rows that were observed.
  std::vector<double> observed_in(const Course &course,
                                  const std::vector<std::vector<double>> &rows) const;
  void report(const std::vector<double> &values, const std::vector<double> &model,
              Matrix<double> jacobian, Console &console);

  const Settings &settings;
  Communicator comm;
  std::vector<std::string> names;
  std::vector<double> starts;
  std::vector<Interval> bounds;
};

} // namespace plume
