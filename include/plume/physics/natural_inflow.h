#pragma once

#include <plume/fem/form.h>

namespace plume {

/// Adds what the flow brings in through the sides that give a diffusive flux. Collective.
void add_natural_inflow(const Equation &equation, Form &convection);

} // namespace plume
