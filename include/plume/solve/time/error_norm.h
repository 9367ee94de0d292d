#pragma once

#include <plume/base/extreme.h>
#include <plume/fem/space/space.h>

namespace plume {

/// The largest error in a cell, over what is allowed there.
/// A cell may err by tolerance (range + 3000 e), where e estimates its error in space. Without e, a
/// shock would cut the step for an accuracy that the mesh cannot give. Collective.
template <class Number>
Extreme error_size(const Space<Number> &space, const Vector<Number> &error, const Vector<Number> &u,
                   double tolerance, double range);

} // namespace plume
