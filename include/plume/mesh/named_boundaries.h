#pragma once

#include <plume/formula/expression.h>
#include <plume/mesh/coarse_mesh.h>

namespace plume {

/// Moves the boundary faces whose centre meets `condition` out of their groups and into a new one.
/// Returns how many they are.
int name_boundary_part(CoarseMesh &mesh, const std::string &name, const Expression &condition);

} // namespace plume
