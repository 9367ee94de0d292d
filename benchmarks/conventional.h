#pragma once

#include "harness.h"

namespace plume::benchmark {

/// The preconditioner of conjugate gradients.
enum class Conventional { jacobi, ilu, ml };

/// The third-order IMEX run of a linear, periodic problem as it is usually done: assembled Trilinos
/// matrices, and CG from an extrapolated guess. Returns the entries "seconds",
/// "iterations" (a solve) and "l2_norm"; only the first if it gives up after `patience` seconds.
Results conventional_run(Application application, const Assignments &keys, Conventional kind,
                         double patience = HUGE_VAL);

} // namespace plume::benchmark
