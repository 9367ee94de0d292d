#pragma once

#include <plume/fem/problem/problem.h>

namespace plume {

/// The weights of {D grad u . n}, and the diffusivity that scales the penalty.
template <class T>
struct FaceAverage {
  T inner;
  T outer;
  T diffusivity;
};

/// From each side's n.D n. Weighting each side by the other's share gives the harmonic mean, under
/// which coercivity does not depend on the jump in D (Ern, Stephansen and Zunino 2009).
template <class T>
inline FaceAverage<T> weighted_average(const T &inner, const T &outer) {
  const T scale = 1. / larger<T>(inner + outer, splat<T>(1e-300));
  return {outer * scale, inner * scale, 2. * (inner * scale) * outer};
}

} // namespace plume
