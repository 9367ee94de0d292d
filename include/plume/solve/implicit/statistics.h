#pragma once

#include <plume/base/timings.h>

namespace plume {

class FactorStore;

/// What the runs of a study have spent so far.
struct SolverStatistics {
  Timings timings;
  long meshes = 0;
  /// Those that have been set up to be solved.
  long systems = 0;
  long solves = 0;
  long iterations = 0;
  long preconditioners = 0;
  long multilevel_preconditioners = 0;
  std::set<std::string> preconditioner_kinds;
  long transfer_operators = 0;
  /// See Transfer::Result::correction.
  double largest_mass_correction = 0;
  long rejected_steps = 0;
  /// Automatic steps with implicit convection.
  long implicit_steps = 0;
  /// Steps of an IMEX application, tried or accepted, with explicit diffusion.
  long explicit_steps = 0;
  /// How many automatic steps each cause has limited.
  std::map<std::string, long> step_limits;
  /// What need not be spent again. It is null until there are factors.
  std::shared_ptr<FactorStore> factors;
  /// Unless null, it hears of each linear iteration, and of its residual over the goal.
  std::function<void(int iteration, double ratio)> on_iteration;
};

} // namespace plume
