#pragma once

#include <plume/solve/flow/darcy_flux.h>
#include <plume/solve/implicit/stage_solver.h>

namespace plume {

/// Solves a flow that stores no water, at the instants that a characteristic step needs. All
/// members are collective.
class InstantFlow {
public:
  /// It solves for the initial values, and then builds the system's species.
  InstantFlow(System<double> &equations, const MethodInput<double> &input);

  /// Gives the formulas the flux for these species. The state has a guess of the head.
  void solve(const State<double> &state, const Fields &species, double time);
  void solve(const State<double> &state, double time) { solve(state, solutions_of(state), time); }
  /// Gives the state its head and its flux.
  void complete(State<double> &state, double time);

  struct Flux {
    /// See DarcyFlux::coefficients().
    std::vector<double> coefficients;
    /// This rank's rates of the water.
    std::vector<double> budget;
  };
  /// That of the last solve.
  const Flux &latest() const { return *known.front().flux; }

  /// The flux in the middle of the coming step, which the last solve is left at. What follows the
  /// species is extrapolated from the last step, so the paths have order 2. The state remembers its
  /// species for the next step.
  Flux begin_step(State<double> &state, double step);
  static void restart(BlockState<double> &block);

  DarcyFlux &flux;

private:
  struct Solution {
    double time;
    Vectors followed;
    std::shared_ptr<const Flux> flux;
  };
  void solve_from(const Vector<double> &guess, const Fields &species, double time);
  bool is_for(const Solution &solution, const Fields &species, double time) const;

  System<double> &system;
  StageSolver solver;
  StageBoundaries<double> sides;
  Vector<double> head;
  /// The latest comes first.
  std::deque<Solution> known;
};

} // namespace plume
