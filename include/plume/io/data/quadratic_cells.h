#pragma once

#include <plume/io/data/polygons.h>

namespace plume {

/// Writes one of VTK's quadratic cells that lack nodes inside, or a quadratic wedge or pyramid, as
/// a complete quadratic quadrilateral or hexahedron with the same functions. Gives each point of
/// that lattice as a blend of the cell's nodes. Empty for any other cell.
std::vector<Blend> quadratic_lattice(int dim, int n_corners, const std::vector<int> &nodes);

} // namespace plume
