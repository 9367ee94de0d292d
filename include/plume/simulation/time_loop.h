#pragma once

#include <plume/output/console.h>
#include <plume/simulation/solver.h>

namespace plume {

/// Makes the run stop with a checkpoint after its current step. Safe in a signal handler.
void request_stop();

/// Takes a solver to the end time, and records on the way.
template <class Number>
class TimeLoop {
public:
  /// `identity` goes into each checkpoint; `resumed` are the notes of the one that the solver read.
  TimeLoop(const Settings &choices, Solver<Number> &solution, OutputDirectory &place,
           Console &speaker, SolverStatistics &spent, Checkpoint::Notes identity,
           const Checkpoint::Notes *resumed);

  Row run();

private:
  void begin();
  /// Returns whether the run is over.
  bool take_step();
  void write_snapshots_within(const Quad &until);
  void record(const StepResult<Number> &rates);
  void check_correction(double added_mass);
  void check_growth(double step);
  [[noreturn]] void blow_up(double step, const std::string &symptom);
  void write_checkpoint();
  /// After a signal: writes a checkpoint and throws.
  void stop_if_asked();

  const Settings &settings;
  Solver<Number> &solver;
  State<Number> &state;
  OutputDirectory &directory;
  Console &console;
  SolverStatistics &statistics;
  Checkpoint::Notes notes;
  bool is_resumed;
  Communicator comm;
  Recorder<Number> recorder;
  Summary<Number> summary;
  /// The size that the solution had early on, against which growth is judged.
  double early_size = 0;
  Range last_finite_range;
  bool steady = false;
};

} // namespace plume
