#pragma once

#include <plume/space/space.h>

namespace plume {

struct ErrorSize {
  /// The largest error in a cell, over what is allowed there.
  double ratio = 0;
  /// The centre of that cell.
  Point place{};
};

/// A cell may err by tolerance (range + 3000 e), where e estimates its error in space. Without e, a
/// shock would cut the step for an accuracy that the mesh cannot give. Collective.
template <class Number>
ErrorSize error_size(const Space<Number> &space, const Vector<Number> &error,
                     const Vector<Number> &u, double tolerance, double range);

} // namespace plume
