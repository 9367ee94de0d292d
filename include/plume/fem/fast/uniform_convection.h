#pragma once

#include <plume/fem/fast/fast_kernel.h>

namespace plume::kernels {

/// For P elements on affine cells, the upwind flux, and a velocity that is uniform in space. Else
/// null.
template <class Number>
std::unique_ptr<FastKernel<Number>>
make_uniform_convection(const Discretization<Number> &discretization);

} // namespace plume::kernels
