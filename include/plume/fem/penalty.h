#pragma once

#include <plume/fem/problem/problem.h>
#include <plume/fem/problem/scheme.h>
#include <plume/fem/space/basis.h>
#include <plume/mesh/mesh.h>

namespace plume {

/// Whether the scheme's direction leads out of the face's inner side.
bool faces_downstream(const Mesh &mesh, const Face &face, const Scheme &scheme);

/// The penalty on a face's jump, over the face's n.D n.
///   LDG:    |f| / |K| on the Dirichlet faces that have no downstream side (Wang and Zhang 2013)
///   OBB:    none
///   C_W:    over the face's diameter, or on nonconforming meshes over the mean of the cells'
///           diameters (Havle, Dolejsi and Feistauer 2010)
///   omega:  over the distance between the cells' centres, or from the centre to the boundary
///   auto:   a trace inequality's constant, which makes SIPG coercive on any cell
double penalty_scale(const Mesh &mesh, const Face &face, const Element &element,
                     const Problem &problem, const Scheme &scheme);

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
