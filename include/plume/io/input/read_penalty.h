#pragma once

#include <plume/io/input/settings.h>

/// The keys of the applications that have interior penalty methods.
namespace plume {

std::vector<OwnKey> penalty_keys();

/// `constant` says which paper's constant a given penalty is.
void read_penalty(Settings &settings, PenaltyConstant constant);

/// Refuses a given penalty under which the form is not coercive on this space. Collective.
void check_penalty(const Settings &settings, const Problem &problem, const Space<double> &space);

} // namespace plume
