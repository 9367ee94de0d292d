#pragma once

#include <plume/fem/term.h>
#include <plume/solve/time/method.h>

namespace plume::characteristic {

std::unique_ptr<Method<double>> make_stepper(const MethodInput<double> &input,
                                             std::vector<std::string> terms);

} // namespace plume::characteristic
