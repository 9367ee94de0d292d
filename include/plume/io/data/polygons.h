#pragma once

#include <plume/base/tensor.h>

#include <array>
#include <vector>

/// Splits polygons and polyhedra, which need not be convex, into simplices.
namespace plume {

/// Its corners in turn, as indices into a list of points.
using Polygon = std::vector<int>;
using Polyhedron = std::vector<Polygon>;
using Triangle = std::array<int, 3>;
/// A point as a weighted sum of others.
using Blend = std::vector<std::pair<int, double>>;

Point position_of(const Blend &blend, const std::vector<Point> &points);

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

} // namespace plume
