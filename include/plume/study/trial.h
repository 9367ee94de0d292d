#pragma once

#include <plume/study/run/time_loop.h>

namespace plume {

/// What a run finds on its way.
class ResultSeries : public Observer {
public:
  using Rows = std::vector<std::vector<double>>;

  /// The series must live as long as the loop advances.
  void follow(TimeLoop<double> &run);

  /// The rows of results.csv.
  std::vector<double> times;
  Rows rows;
  /// Their derivatives by each varied constant, as far as the run has had tangents.
  std::vector<Rows> slopes;
  std::vector<StepTaken> steps;

private:
  void at_start() override { after_step(); }
  void after_step() override;
  TimeLoop<double> *loop = nullptr;
};

/// What the trial runs near a plain run share.
struct TrialContext {
  /// Those of the plain run.
  const Settings &settings;
  Communicator comm;
  Console &console;
  SolverStatistics &statistics;
};

/// A run with some keys changed, which writes no file and says nothing. All members are collective.
class Trial : public InMemoryRun, private Observer {
public:
  /// The parameters are those of `plain`, or near them. It gets tangents for the `varied`
  /// constants.
  Trial(const TrialContext &plain, Parameters changed, std::vector<std::string> varied = {});

  /// It goes on to the settings' end, by the steps of the `script` as far as those reach. A signal
  /// ends it with a RunError.
  const ResultSeries &run(SolverStatistics &statistics, const std::vector<StepTaken> &script = {});

  std::size_t most_steps = SIZE_MAX;
  ResultSeries series;
  std::optional<TimeLoop<double>> loop;

private:
  void after_adaptation() override;
  Console silent{false};
};

/// The place of a result that a key names. Refuses a name that is not among Output/Results.
std::size_t result_named(const Settings &settings, const Key &key, const std::string &name);
/// A constant that a key names, with its value. Refuses a name that is not among Problem/Constants.
double constant_named(const Reader &reader, const Key &key, const std::string &name);
Parameters with_constant(Parameters parameters, const std::string &name, double value);

namespace keys {
extern const Key sensitivities;
} // namespace keys

/// The constants of Study/Sensitivities. Refuses what is wrong with them.
std::vector<std::string> sensitive_constants(const Settings &settings);
/// Gives the series the slopes by those varied constants that have had no tangent. `steps` keeps
/// each one's difference for the next call, and is 0 at first. Collective.
void add_differences(const TrialContext &plain, ResultSeries &series, std::vector<double> &steps);
/// The text of sensitivities.csv. A series that is empty is taken first. Collective.
std::string find_sensitivities(const TrialContext &plain, ResultSeries series);

} // namespace plume
