#pragma once

#include <plume/fem/evaluator.h>
#include <plume/solve/implicit/krylov.h>

namespace plume {

struct Spectrum {
  double least = 0;
  double greatest = 0;
};

/// The extreme eigenvalues of B A for symmetric A and positive definite B, by Lanczos's method.
/// The true ones lie slightly outside.
Spectrum estimate_spectrum(const Space<double> &space, const LinearMap &a, const LinearMap &b,
                           int n_iterations);

/// Those of -M^-1 R' for a symmetric diffusion method.
Spectrum diffusion_spectrum(const Discretization<double> &discretization, double time,
                            int n_iterations);

} // namespace plume
