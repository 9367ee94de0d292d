#pragma once

#include <plume/mesh/gmsh_elements.h>

namespace plume {

/// Of a tetrahedron, a pyramid, a prism or a hexahedron in Gmsh's numbering, each seen from
/// outside.
std::vector<std::vector<int>> faces_of_solid(int n_vertices);

/// The vertex that comes first along a fixed direction, to which no likely edge is normal.
int first_along_skew(const std::vector<int> &vertices, const std::vector<Point> &nodes);

/// Splits a cell or a face of a Gmsh file into simplices, which it gives by their vertices' numbers
/// in the element. `nodes` are the element's own. In 3D, each quadrilateral is cut through the
/// corner that comes first along a fixed direction, so neighbours and periodic partners agree.
/// Empty if the element is too distorted for that.
std::vector<std::vector<int>> split_into_simplices(const GmshElement &type,
                                                   const std::vector<Point> &nodes, int mesh_dim);

/// The element's images of the lattice of one such simplex. Prisms and pyramids may have order 2 at
/// most.
std::vector<Point> lattice_of_part(const GmshElement &type, const std::vector<Point> &nodes,
                                   const std::vector<int> &simplex);

} // namespace plume
