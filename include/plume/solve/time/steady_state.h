#pragma once

#include <plume/solve/implicit/stage_solver.h>

namespace plume {

/// Replaces each field's guess by a steady state, and fills the budgets. It tries Newton's method,
/// and then steps in pseudo-time. Returns a warning, if there is one. Throws a RunError that says
/// why if there is no such state, or no way to choose among many. If it `may_stop_early`, linear
/// diffusion is solved only to a share of its error in space. Collective.
std::string find_steady_state(StageSolver &solver, const std::vector<StageField> &fields,
                              bool may_stop_early);

} // namespace plume
