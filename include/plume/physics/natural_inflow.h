#pragma once

#include <plume/fem/form.h>

namespace plume {

/// Adds what the flow brings in through the sides that give a diffusive flux. It `pulls` for a
/// method that has no term of convection. Collective.
void add_natural_inflow(const Equation &equation, Form &form, bool pulls = false);

} // namespace plume
