#pragma once

#include <plume/solve/implicit/stage_equations.h>

namespace plume {

/// Names a formula that is not finite at u, with the place and the value. If all are finite, it
/// names the nonlinear ones, and the place of the largest residual. Collective.
std::string blame(StageEquations &equations, const Vectors &u, const Vectors &residual);

} // namespace plume
