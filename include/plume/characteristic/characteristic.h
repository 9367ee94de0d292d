#pragma once

#include <plume/time/method.h>

namespace plume {

std::unique_ptr<Method<double>> make_characteristic_method(const Discretization<double> &setting,
                                                           const TimeSettings &settings,
                                                           Effort &effort);

} // namespace plume
