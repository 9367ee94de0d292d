#pragma once

#include <plume/fem/features/typical_states.h>

namespace plume {

/// Writes the problem's storage S as c(x) u + extra_storage, where c is the least typical slope of
/// S. A jump of S becomes a ramp over 1e-4 of the range of u.
void split_storage(Problem &problem, int species, const TypicalStates &typical, double start);

} // namespace plume
