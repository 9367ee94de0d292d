#pragma once

#include <plume/study/run/solver.h>

namespace plume {

/// For a steady state without a flow or feedback, whose results have been measured: each owned
/// cell's share in the error that these results would have at one degree less. The shares of each
/// integral, point value or flux add up to 1. Collective.
std::vector<double> goal_indicator(const Settings &settings, Solver<double> &solver,
                                   const std::vector<int> &nodes);

} // namespace plume
