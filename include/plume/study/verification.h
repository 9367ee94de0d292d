#pragma once

#include <plume/study/run/quantities.h>
#include <plume/study/run/time_loop.h>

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
  struct Repeat : InMemoryRun, Observer {
    Repeat(const Settings &plain, bool is_finer_in_space, const Communicator &comm);

    Quantities run(double last_step, Console &console, SolverStatistics &statistics);
    void after_step() override {
      loop->console.progress(solver->state.step, solver->state.time.hi, loop->share_done(), false);
    }

    /// For each species: its range, and the mass of that over the whole domain.
    std::vector<double> scales;
    std::vector<double> masses;
  };

  /// What a quantity's error is measured against.
  std::vector<double> sizes_of(const Quantities &plain) const;
  std::string advice(bool time_dominates) const;

  const Settings &settings;
  Repeat in_time;
  Repeat in_both;
};

} // namespace plume
