#pragma once

#include <plume/mesh/box_tree.h>

/// Splits polygons and polyhedra, which need not be convex, into simplices.
namespace plume {

/// Its corners in turn, as indices into a list of points.
using Polygon = std::vector<int>;
using Polyhedron = std::vector<Polygon>;
using Triangle = std::array<int, 3>;
/// A point as a weighted sum of others.
using Blend = std::vector<std::pair<int, double>>;

/// The nodes at these indices.
std::vector<int> nodes_at(const std::vector<int> &nodes, std::vector<int> picks);

Point position_of(const Blend &blend, const std::vector<Point> &points);

BoundingBox box_of(const std::vector<int> &corners, const std::vector<Point> &points);

/// Normal to the polygon, and as long as its area.
Point area_vector(const Polygon &polygon, const std::vector<Point> &points);

/// Whether it is a triangle, or a quadrilateral whose angles are all below 180 degrees.
bool is_plain_cell(const Polygon &polygon, const std::vector<Point> &points);

/// Each corner is a vertex, also one on a straight edge. Throws an InputError if edges cross.
std::vector<Triangle> triangles_of(Polygon polygon, const std::vector<Point> &points);

/// A polyhedron as tetrahedra about one point. Neighbours split a shared face alike.
struct Star {
  Blend centre;
  std::vector<Triangle> surface;
};
/// Throws an InputError if it finds no point that sees the whole surface.
Star star_of(const Polyhedron &faces, const std::vector<Point> &points);

/// Cells by their faces. In 2D, a face is an edge with two corners.
using CellFaces = std::vector<Polyhedron>;

/// Where finer cells meet a coarser one, gives it their faces and their corners. Returns the cells
/// that this changes, by their number.
std::map<int, Polyhedron> take_in_hanging_nodes(const CellFaces &cells,
                                                const std::vector<Point> &points);

/// Writes one of VTK's quadratic cells that lack nodes inside, or a quadratic wedge or pyramid, as
/// a complete quadratic quadrilateral or hexahedron with the same functions. Gives each point of
/// that lattice as a blend of the cell's nodes. Empty for any other cell.
std::vector<Blend> quadratic_lattice(int dim, int n_corners, const std::vector<int> &nodes);

} // namespace plume
