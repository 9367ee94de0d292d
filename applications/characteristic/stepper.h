#pragma once

#include <plume/time/method.h>

namespace plume::characteristic {

std::unique_ptr<Method<double>> make_stepper(const Discretization<double> &discretization,
                                             MakeTerm<double> make_diffusion,
                                             const TimeSettings &settings,
                                             SolverStatistics &statistics);

} // namespace plume::characteristic
