#pragma once

#include <plume/mesh/element/reference_cell.h>

namespace plume {

inline constexpr int vtk_vertex = 1;
inline constexpr int vtk_line = 3;
inline constexpr int vtk_polyline = 4;
inline constexpr int vtk_triangle_strip = 6;
inline constexpr int vtk_polygon = 7;
inline constexpr int vtk_pixel = 8;
inline constexpr int vtk_quadrilateral = 9;
inline constexpr int vtk_voxel = 11;
inline constexpr int vtk_hexahedron = 12;
inline constexpr int vtk_polyhedron = 42;

/// Plume's snapshots have this array beside their fields.
inline constexpr const char *vtk_velocity_array = "cell_velocity";

/// The number of VTK's Lagrange cell of this shape.
inline int vtk_cell_type(const ReferenceCell &reference) {
  return 66 + 2 * reference.dim - (reference.shape == Shape::simplex ? 1 : 0);
}

/// For each node of that cell, its index in `reference.lattice(order)`. `mirrored` exchanges x and
/// y, which turns a simplex inside out.
std::vector<int> vtk_node_order(const ReferenceCell &reference, int order, bool mirrored);

/// A cell of a VTK file by its corners, which come first among its nodes.
struct VtkCorners {
  int dim;
  int n;
};

/// All nodes of a polyline, a strip, a polygon or a polyhedron are corners. Throws an InputError
/// for a type that Plume cannot use.
VtkCorners vtk_corners(int type, int n_nodes);

} // namespace plume
