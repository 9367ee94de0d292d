#pragma once

#include <plume/run/stepping.h>

namespace plume {

/// After a step: whether the run may stop. du/dt must be below Time/Steady tolerance, no formula
/// may have a change ahead, and the change of u still to come must be small against its range.
/// Collective.
template <class Number>
bool is_steady(const Settings &settings, Solver<Number> &solver, Stepping<Number> &stepping);

} // namespace plume
