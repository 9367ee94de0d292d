#pragma once

#include <plume/time/runge_kutta.h>

namespace plume {

/// A RungeKutta with the IMEX tableau. If the settings and the problem allow it, a method that
/// takes the explicit tableau instead, for as long as diffusion hardly shortens its steps.
std::unique_ptr<Method<double>> make_imex_method(const Discretization<double> &discretization,
                                                 const Splitting<double> &splitting, Tableau imex,
                                                 Tableau fully_explicit,
                                                 const TimeSettings &settings,
                                                 SolverStatistics &statistics);

} // namespace plume
