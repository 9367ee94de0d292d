#include <plume/fem/fast/cartesian_convection_kernel.h>

namespace plume::kernels {

template decltype(make_cartesian_convection<2>) make_cartesian_convection<2>;

} // namespace plume::kernels
