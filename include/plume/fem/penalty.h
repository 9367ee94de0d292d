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

} // namespace plume
