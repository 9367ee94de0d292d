#pragma once

#include <plume/element/reference_cell.h>

namespace plume {

/// The number of VTK's Lagrange cell of this shape.
int vtk_cell_type(const ReferenceCell &reference);

/// For each node of that cell, its index in `reference.lattice(order)`. `mirrored` exchanges x and
/// y, which turns a simplex inside out.
std::vector<int> vtk_node_order(const ReferenceCell &reference, int order, bool mirrored);

/// A cell of a VTK file by its corners, which come first among its nodes.
struct VtkCorners {
  int dim;
  int n;
};

/// `n_nodes` tells a polygon's corners. Throws an InputError for a type that Plume cannot use.
VtkCorners vtk_corners(int type, int n_nodes);

} // namespace plume
