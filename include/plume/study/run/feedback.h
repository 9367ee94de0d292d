#pragma once

#include <plume/study/run/result_meter.h>

namespace plume {

/// Wraps a method whose equations name results or scalars, and solves for those in each step.
std::unique_ptr<Method<double>> make_feedback(const Settings &settings, const Space<double> &space,
                                              Method<double> &inner, ResultMeter &meter);

} // namespace plume
