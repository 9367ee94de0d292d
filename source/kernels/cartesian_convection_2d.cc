#include <plume/kernels/cartesian_convection_kernel.h>

namespace plume::kernels {

template <>
TermPointer<double> make_cartesian_convection<2>(const Discretization<double> &setting) {
  return make_convection_kernel<2, 6>(setting);
}

} // namespace plume::kernels
