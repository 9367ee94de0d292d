#pragma once

#include <plume/study/estimator.h>

namespace plume {

/// --verify: repeats a study's last run with finer steps, and then also on a finer mesh with a
/// higher degree. The differences tell the error of each result. All members are collective.
class Verification {
public:
  /// Refuses what the finer runs cannot do, before any work.
  Verification(const Settings &plain_run, const Communicator &comm);

  /// Takes the plain run's results and its last step. Returns the text of verification.csv.
  std::string run(const Quantities &plain, double last_step, Console &console,
                  SolverStatistics &statistics);

private:
  std::string advice(bool time_dominates) const;

  const Settings &settings;
  const Estimator estimator;
  std::unique_ptr<Trial> in_time;
  std::unique_ptr<Trial> in_both;
};

} // namespace plume
