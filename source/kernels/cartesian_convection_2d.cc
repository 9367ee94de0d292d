#include <plume/kernels/cartesian_convection_kernel.h>

namespace plume::kernels {

template <>
TermPointer<double> make_cartesian_convection<2>(const Discretization<double> &setting) {
  return setting.space.element.family == Family::P
             ? make_convection_kernel<2, Family::P, 6>(setting)
             : make_convection_kernel<2, Family::Q, 6>(setting);
}

} // namespace plume::kernels
