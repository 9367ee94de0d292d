#pragma once

#include <plume/solve/time/method.h>

namespace plume {

/// For each owned cell, the jumps that its boundary data is about to cause: the difference of order
/// k + 1 of the data over the coming `n_steps` steps. Coarser cells take it over longer intervals.
/// At the first step, data that the initial value does not meet counts too. Collective.
template <class Number>
std::vector<double> data_indicator(const Discretization<Number> &discretization,
                                   const Clock<Number> &clock, const Vector<Number> &u, double step,
                                   long n_steps);

} // namespace plume
