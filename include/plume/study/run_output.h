#pragma once

#include <plume/run/time_loop.h>

namespace plume {

/// Makes the run stop with a checkpoint after its current step. Safe in a signal handler.
void request_stop();
bool is_stop_requested();

/// This gives the notes that go into each checkpoint.
using RunIdentity = std::function<Checkpoint::Notes()>;

/// This observer writes a run's tables, snapshots and checkpoints, and reports its progress.
/// `resumed` is the checkpoint that the solver has read, or null.
template <class Number>
std::unique_ptr<Observer> make_output(TimeLoop<Number> &loop, OutputDirectory &directory,
                                      const RunIdentity &identity, const Checkpoint *resumed);

} // namespace plume
