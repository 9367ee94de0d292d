#pragma once

#include <plume/io/data/polygons.h>

#include <map>

namespace plume {

/// Cells by their faces. In 2D, a face is an edge with two corners.
using CellFaces = std::vector<Polyhedron>;

/// Where finer cells meet a coarser one, gives it their faces and their corners. Returns the cells
/// that this changes, by their number.
std::map<int, Polyhedron> take_in_hanging_nodes(const CellFaces &cells,
                                                const std::vector<Point> &points);

} // namespace plume
