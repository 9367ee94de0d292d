#pragma once

#include <plume/fem/space/space.h>

namespace plume {

/// Throws an InputError unless the mesh is a uniform box with room for the kernel. Collective.
void check_siac(const Mesh &mesh, int degree);

/// The L2 error of u after the SIAC filter, which convolves it along each axis with 2 k + 1
/// B-splines of order k + 1. It leaves out the cells from which the kernel would reach beyond a
/// side that is not periodic. Collective.
template <class Number>
double siac_error(const Space<Number> &space, const Vector<Number> &u, const Expression &exact,
                  Number time);

} // namespace plume
