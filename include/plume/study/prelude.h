#pragma once

#include <plume/study/accuracy.h>
#include <plume/study/study.h>

namespace plume {

/// The trial runs before the one that is recorded: the fit, and then the search for accuracy with
/// the fitted constants. Collective.
struct Prelude {
  Prelude(const Definition &application, const Parameters &given, Mode mode, bool verifies,
          const Communicator &comm, Console &console, SolverStatistics &statistics);

  /// For the recorded run.
  Parameters parameters;
  std::vector<CellId> leaves;
  double least_steps = Settings::usual_least_steps;
  Supplied supplied;
  /// A fit that was cut short has left no checkpoint to resume.
  Mode start;
  /// The names of the files that come beside the run's own, and the texts of those that are ready.
  std::set<std::string> file_names;
  std::map<std::string, std::string> files;
  /// The files of the observations.
  std::vector<std::string> inputs;

  /// The plain run's input, and then the one with the fitted constants.
  std::deque<Parameters> versions;
  std::deque<Reader> readers;
  std::deque<Settings> settings;
  /// Empty unless there are trial runs.
  std::optional<Accuracy> accuracy;
};

} // namespace plume
