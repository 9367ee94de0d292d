#pragma once

#include "harness.h"

namespace plume::benchmark {

/// The third-order IMEX run of a linear, periodic problem as it is usually done: assembled Trilinos
/// matrices, and CG with ILU or ML from the previous stage's value. Returns the entries "seconds",
/// "iterations" (a solve) and "l2_norm"; only the first if it gives up after `patience` seconds.
Results conventional_run(Application application, const Assignments &keys, bool with_ml,
                         double patience = HUGE_VAL);

} // namespace plume::benchmark
