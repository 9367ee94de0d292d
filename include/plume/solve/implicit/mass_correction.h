#pragma once

#include <plume/solve/implicit/stage_equations.h>

namespace plume {

/// Adds this rank's rates at u to the stages' budgets. A solver leaves a small residual, whose sum
/// is a defect of mass. This cancels it with a multiple of each field's cell_magnitudes(), and
/// returns the masses that it has added over all ranks. A field with a Storage gets its W in
/// `stored`, and the correction goes into that. Collective.
std::vector<double> correct_mass(StageEquations &equations, const Fields &known, Vectors &u,
                                 Vectors &stored, double tolerance);

} // namespace plume
