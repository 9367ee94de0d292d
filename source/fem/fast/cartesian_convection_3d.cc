#include <plume/fem/fast/cartesian_convection_kernel.h>

namespace plume::kernels {

template <>
std::unique_ptr<FastKernel<double>>
make_cartesian_convection<3>(const Discretization<double> &discretization) {
  return discretization.space.element.family == Family::P
             ? make_convection_kernel<3, Family::P, 4>(discretization)
             : make_convection_kernel<3, Family::Q, 4>(discretization);
}

} // namespace plume::kernels
