#include <plume/kernels/cartesian_convection_kernel.h>

namespace plume::kernels {

template <>
TermPointer<double> make_cartesian_convection<3>(const Discretization<double> &setting) {
  return make_convection_kernel<3, 4>(setting);
}

} // namespace plume::kernels
