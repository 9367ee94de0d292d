#pragma once

#include <plume/terms/term.h>
#include <plume/time/method.h>

namespace plume::characteristic {

std::unique_ptr<Method<double>> make_stepper(const MethodInput<double> &input,
                                             std::vector<MakeTerm<double>> terms);

} // namespace plume::characteristic
