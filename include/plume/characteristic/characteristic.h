#pragma once

#include <plume/time/method.h>

namespace plume {

std::unique_ptr<Method<double>>
make_characteristic_method(const Discretization<double> &discretization,
                           const TimeSettings &settings, SolverStatistics &statistics);

} // namespace plume
