#pragma once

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
  /// Its standard deviation, or 0.
  double deviation = 0;
};

struct Observations {
  /// Refuses a result that does not exist, and a time outside the run.
  explicit Observations(const Settings &settings);

  bool have_deviations() const { return all[0].deviation > 0; }
  /// For each one, the range of all that are of its kind, such as the heads at several points. If
  /// those are all the same, the range of the first run's values counts too.
  std::vector<double> spreads(const Settings &settings, const ResultSeries &first) const;

  std::vector<Observation> all;
  std::vector<std::string> files;
  std::vector<std::string> warnings;
};

/// The section Fit: least squares for some constants. All members but the first are collective.
class Fit : private TrialContext {
public:
  /// Refuses what is wrong with its keys.
  explicit Fit(const TrialContext &context);

  bool is_asked() const { return !names.empty(); }
  /// Takes the constants from what an earlier run has left in the output directory. Returns whether
  /// that is only a fit that was cut short.
  bool resume();
  /// Returns the parameters with the fitted constants.
  Parameters run(OutputDirectory &directory);

  const Observations observations;
  /// By their names, once it has run.
  std::map<std::string, std::string> files;
  static std::set<std::string> file_names() {
    return {"fit.csv", "correlations.csv", "misfits.csv", "fit_steps.csv"};
  }

private:
  Parameters with_values(Parameters parameters) const;
  /// The entries of a series' rows that were observed.
  std::vector<double> observed_in(const ResultSeries &series, const ResultSeries::Rows &rows) const;
  void report(const std::vector<double> &model, const std::vector<double> &weights,
              Matrix<double> jacobian);

  std::vector<std::string> names;
  std::vector<double> values;
  std::vector<Interval> bounds;
  /// Whether the values are a checkpoint's, and so must stay.
  bool is_done = false;
};

} // namespace plume
