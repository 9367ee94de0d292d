#pragma once

#include <plume/fem/features/typical_states.h>
#include <plume/solve/results.h>

namespace plume {

/// A thermostat may switch on and off without end. This gives each switch on a result, and each in
/// a side's flux, a narrow band in which it is partly on. The run then follows the mean of that
/// chatter.
void soften_switches(Problem &problem, int species, const TypicalStates &typical,
                     const ResultGraph &results);

/// Whether a formula has a condition on the solution, or on a result.
bool has_switch(const Problem &problem, const ResultGraph &results);

} // namespace plume
