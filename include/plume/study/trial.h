#pragma once

#include <plume/study/run/time_loop.h>

namespace plume {

/// What a run has found on its way.
struct Course {
  /// The rows of results.csv.
  std::vector<double> times;
  std::vector<std::vector<double>> rows;
  std::vector<StepTaken> steps;
  std::size_t n_unknowns = 0;
};

/// A run with some keys changed, which writes no file and says nothing. All members are collective.
class Trial : public InMemoryRun, private Observer {
public:
  /// The `parameters` are those of `plain`, or near them.
  Trial(const Settings &plain, Parameters changed, const Communicator &comm);
  /// Where `script` has steps, it takes those. A signal ends it with a RunError.
  Course run(SolverStatistics &statistics, const std::vector<StepTaken> &script = {});

private:
  /// It takes a row of results.
  void after_adaptation() override;

  Course course;
};

/// A constant that a key names, with its value. Refuses a name that is not among Problem/Constants.
double constant_named(const Reader &reader, const Key &key, const std::string &name);
Parameters with_constant(Parameters parameters, const std::string &name, double value);
/// For runs whose small differences count.
Parameters with_tight_solves(Parameters parameters);

namespace keys {
extern const Key sensitivities;
} // namespace keys

/// The constants of Study/Sensitivities. Refuses what is wrong with them.
std::vector<std::string> sensitive_constants(const Settings &settings);

/// The derivatives of a course's rows by one constant. They are central differences of runs that
/// take the course's own steps, so the step control adds no noise. Collective.
std::vector<std::vector<double>> derivatives_of(const Course &course, const Settings &settings,
                                                const std::string &constant,
                                                const Communicator &comm,
                                                SolverStatistics &statistics);

/// The text of sensitivities.csv. Collective.
std::string find_sensitivities(const Settings &settings, const Communicator &comm, Console &console,
                               SolverStatistics &statistics);

} // namespace plume
