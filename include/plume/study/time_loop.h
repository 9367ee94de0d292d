#pragma once

#include <plume/run/quantities.h>
#include <plume/run/run_warnings.h>

namespace plume {

/// Makes the run stop with a checkpoint after its current step. Safe in a signal handler.
void request_stop();
bool is_stop_requested();

/// Takes a solver to the end time, and records on the way.
template <class Number>
class TimeLoop {
public:
  /// `identity` goes into each checkpoint; `resumed` are the notes of the one that the solver read.
  TimeLoop(const Settings &choices, Solver<Number> &solution, OutputDirectory &place,
           Console &speaker, SolverStatistics &spent, std::function<Checkpoint::Notes()> identity,
           const Checkpoint::Notes *resumed);

  /// Writes the first rows.
  void begin();
  /// Stops at the first step that ends there or later.
  void advance_to(double time);
  bool is_over() const { return steady || stepping.is_at_end(); }
  /// Gives the last warnings, and writes the last files.
  void end();
  /// The named results at the present time.
  Row row();
  /// Whether the checkpoint's run had already ended.
  bool was_finished = false;
  Quantities quantities() const { return quantities_of(settings, solver, stepping); }

private:
  void greet();
  double share_done() const { return (state.time - settings.start).hi / settings.time.duration; }
  /// Takes the last step's rates from the checkpoint, so that a finished run reports them again.
  void restore_last_step();
  void take_step();
  void write_snapshots_of_last_step();
  void record();
  void write_snapshot(const State<Number> &of, double time);
  void write_line();
  void write_checkpoint(const State<Number> &of);
  /// After a signal: writes a checkpoint of that state and throws.
  void stop_if_asked(const State<Number> &at);

  const Settings &settings;
  Solver<Number> &solver;
  State<Number> &state;
  OutputDirectory &directory;
  Console &console;
  SolverStatistics &statistics;
  std::function<Checkpoint::Notes()> notes;
  bool is_resumed;
  Communicator comm;
  Recorder<Number> recorder;
  Stepping<Number> stepping;
  /// For each species.
  std::deque<RunWarnings<Number>> warnings;
  bool steady = false;
  /// Of the steps since begin().
  long n_steps = 0;
  double seconds = 0;
  std::size_t most_dofs = 0;
};

} // namespace plume
