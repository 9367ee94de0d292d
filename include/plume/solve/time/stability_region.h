#pragma once

#include <plume/solve/time/tableau.h>

#include <complex>

namespace plume {

/// The largest stable Courant numbers of upwind DG with TVD RK3 in 1D, by degree (Cockburn and Shu
/// 2001).
inline constexpr std::array courant_limits{1.256, 0.409, 0.209, 0.130, 0.089,
                                           0.066, 0.051, 0.040, 0.033};
/// RK3 is stable on the real axis down to minus this.
inline constexpr double real_limit = 2.51;

/// What a step at the limit of TVD RK3 times the operator's eigenvalues may be: any point of that
/// scheme's region to the left, or a mixture of diffusion and of upwind DG at some degree.
enum class Eigenvalues { any, upwind };

StabilityLimits find_limits(const Tableau &tableau, Eigenvalues spectrum);

/// The factor that makes the embedded estimate as safe as that of the papers' schemes. It is at
/// most `blind_gain`, where the estimate hardly sees the error of a linear problem.
double find_error_gain(const Tableau &tableau);
inline constexpr double blind_gain = 1000;

/// The stages for u' = (z_E + z_I) u with a step of 1, if each starts from its entry of `stages`.
std::vector<std::complex<double>> linear_stages(const Tableau &tableau,
                                                std::complex<double> of_explicit,
                                                double of_implicit,
                                                std::vector<std::complex<double>> stages);

/// The longest step, in units of D / |V|^2 and up to `most`, at which `is_stable(z_E, z_I)` holds
/// for every wave of u_t + V u_x = D u_xx. It is 0 if there is none.
double largest_diffusive_step(double most,
                              const std::function<bool(std::complex<double>, double)> &is_stable);

} // namespace plume
