#pragma once

#include <support/discretized.h>

namespace plume::test {

/// The largest root mean square of a - b in a cell, or infinity if that is not finite.
inline double distance(const Space<double> &space, const Vector<double> &a, Vector<double> b) {
  combine(space, 1, a, -1, b);
  return std::isfinite(dot(space, b, b)) ? largest_deviation(space, b) : HUGE_VAL;
}

} // namespace plume::test
