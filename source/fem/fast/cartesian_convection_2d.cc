#include <plume/fem/fast/cartesian_convection_kernel.h>

namespace plume::kernels {

template <>
std::unique_ptr<FastKernel<double>>
make_cartesian_convection<2>(const Discretization<double> &discretization) {
  return discretization.space.element.family == Family::P
             ? make_convection_kernel<2, Family::P, 6>(discretization)
             : make_convection_kernel<2, Family::Q, 6>(discretization);
}

} // namespace plume::kernels
