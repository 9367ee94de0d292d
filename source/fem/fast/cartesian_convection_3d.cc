#include <plume/fem/fast/cartesian_convection_kernel.h>

namespace plume::kernels {

template decltype(make_cartesian_convection<3>) make_cartesian_convection<3>;

} // namespace plume::kernels
