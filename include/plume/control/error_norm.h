#pragma once

#include <plume/base/extreme.h>
#include <plume/space/space.h>

namespace plume {

/// The largest error in a cell, over what is allowed there.
/// A cell may err by tolerance (range + 3000 e), where e estimates its error in space. Without e, a
/// shock would cut the step for an accuracy that the mesh cannot give. Collective.
template <class Number>
Extreme error_size(const Space<Number> &space, const Vector<Number> &error, const Vector<Number> &u,
                   double tolerance, double range);

/// An estimate of the mean error in space, relative to the range, from the highest modes.
/// Collective.
template <class Number>
double error_in_space(const Space<Number> &space, const Vector<Number> &u, double range);

} // namespace plume
