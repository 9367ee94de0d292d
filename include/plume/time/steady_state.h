#pragma once

#include <plume/time/whole_solver.h>

namespace plume {

/// Replaces the guess u by a steady state, and reports its fluxes. It tries Newton's method, and
/// then steps in pseudo-time. Throws a RunError that says why if there is no such state, or no way
/// to choose among many. Collective.
StepResult<double> find_steady_state(WholeSolver &solver, double time, Vectors &u);

} // namespace plume
