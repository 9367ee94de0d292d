#pragma once

#include <plume/fem/form.h>

/// The fast kernels that a term may name.
namespace plume::kernels {

/// For a linear or quadratic flux on a box, and for a uniform velocity on affine simplices.
extern const FastKernels convection;

/// For LDG and the interior penalty methods; docs/architecture.md lists the meshes.
extern const FastKernels diffusion;

} // namespace plume::kernels
