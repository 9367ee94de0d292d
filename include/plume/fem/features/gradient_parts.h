#pragma once

#include <plume/fem/problem/problem.h>

namespace plume {

/// Moves the summands of the flux that use other species or gradients to `coupled_flux`, and those
/// of the source that use gradients to `coupled_source`.
void split_coupled_terms(Problem &problem);

} // namespace plume
