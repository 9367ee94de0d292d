#pragma once

#include <plume/mesh/box_tree.h>
#include <plume/mesh/mesh.h>

namespace plume {

/// With equal ends it is a point.
using Segment = std::array<Point, 2>;

struct LinePoint {
  int segment;
  Point position;
  /// The length that it stands for, or 1 for a point.
  double weight;
};

/// n Gauss points between the places where each segment passes from cell to cell. They come in
/// order, and include those outside the mesh. Collective.
std::vector<LinePoint> points_along(const Mesh &mesh, const std::vector<Segment> &segments, int n);

/// The mesh as a map shows it: the owned cells in 2D, and in 3D their boundary faces that look up.
class PlanView {
public:
  struct Outline {
    int cell;
    /// It is -1 in 2D.
    int face;
    /// They run anticlockwise, and have z = 0.
    std::vector<Point> corners;
  };

  explicit PlanView(const Mesh &cells);

  /// As the function above, for segments with z = 0. Collective.
  std::vector<LinePoint> points_along(const std::vector<Segment> &segments, int n) const;
  /// The indices of the outlines that hold the point, also on their edge.
  std::vector<int> outlines_at(const Point &x) const;
  /// The point of the reference cell that lies at x on the map.
  Point reference_point(const Outline &outline, const Point &x) const;

  std::vector<Outline> outlines;
  BoxTree tree;

private:
  const Mesh &mesh;
};

} // namespace plume
