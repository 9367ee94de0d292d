#pragma once

#include <plume/mesh/cell_geometry.h>

namespace plume {

struct BoundingBox {
  void include(const Point &x) {
    for (int d = 0; d < 3; ++d) {
      lower[d] = std::min(lower[d], x[d]);
      upper[d] = std::max(upper[d], x[d]);
    }
  }
  /// Grown on each side by a share of its diagonal.
  BoundingBox widened(double share) const {
    const double margin = share * norm(upper - lower);
    return {lower - Point{margin, margin, margin}, upper + Point{margin, margin, margin}};
  }
  BoundingBox shifted(const Point &shift) const { return {lower + shift, upper + shift}; }
  bool contains(const BoundingBox &b) const {
    return meets({b.lower, b.lower}) && meets({b.upper, b.upper});
  }
  bool meets(const BoundingBox &b) const {
    for (int d = 0; d < 3; ++d)
      if (lower[d] > b.upper[d] || upper[d] < b.lower[d])
        return false;
    return true;
  }

  Point lower{HUGE_VAL, HUGE_VAL, HUGE_VAL};
  Point upper{-HUGE_VAL, -HUGE_VAL, -HUGE_VAL};
};

/// With room for the bulge of a curved cell.
BoundingBox bounding_box(const ReferenceCell &reference, const CellGeometry<double> &cell);

/// How far a reference point lies outside the cell; negative inside.
double distance_outside(const ReferenceCell &reference, const Point &x);

/// An R-tree of boxes.
class BoxTree {
public:
  explicit BoxTree(const std::vector<BoundingBox> &boxes = {});

  /// The indices of the boxes that meet this one, in rising order.
  std::vector<int> meeting(const BoundingBox &box) const;
  /// Those of the n boxes that are nearest to the point.
  std::vector<int> nearest(const Point &point, int n) const;

private:
  struct Tree;
  std::shared_ptr<const Tree> tree;
};

} // namespace plume
