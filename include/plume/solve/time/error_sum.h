#pragma once

#include <plume/fem/space/algebra.h>

namespace plume {

/// For a method that wraps another: that one's estimate of a step's error, and its own part.
struct ErrorSum {
  /// Takes the inner estimate, which may be null, and returns the sum.
  const Vector<double> *add_to(const Space<double> &space, const Vector<double> *estimate) {
    inner = estimate;
    update(space);
    return &sum;
  }
  /// After the inner estimate has been filtered.
  void update(const Space<double> &space) {
    sum = own;
    if (inner != nullptr)
      combine(space, 1, *inner, 1, sum);
  }

  Vector<double> own;
  const Vector<double> *inner = nullptr;
  Vector<double> sum;
};

} // namespace plume
