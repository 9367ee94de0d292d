#pragma once

#include <plume/mesh/box_tree.h>

namespace plume {

/// A cubic from s = 0 to 1, by its ends and the derivatives there.
struct Arc {
  Point at(double s) const {
    return start + s * s * (3 - 2 * s) * (end - start) +
           s * (1 - s) * ((1 - s) * start_slope - s * end_slope);
  }

  Point start, end, start_slope, end_slope;
};

/// The periods and the boundary of the whole domain, from the coarse mesh that every rank holds.
class Domain {
public:
  explicit Domain(const CoarseMesh &mesh);

  bool is_periodic() const { return !coarse.periods.empty(); }
  /// Moves points into the domain by its periods.
  void wrap(Vec<Simd> &x) const;
  /// The sums of periods that move the box onto a part of the domain.
  std::vector<Point> shifts(const BoundingBox &box) const;

  /// A boundary face, seen from where `shift` has not yet been added.
  struct NearFace {
    int index;
    Point shift;
  };
  std::vector<NearFace> faces_near(const BoundingBox &box) const;

  struct Exit {
    double s;
    Point position;
    /// The outer unit normal.
    Point normal;
    int patch;
    int region;
  };
  /// Where the arc first passes out through one of these faces.
  std::optional<Exit> first_exit(const Arc &arc, const std::vector<NearFace> &near) const;

  const BoundingBox bounds;

private:
  struct BoundaryFace {
    CellGeometry<double> geometry;
    BoundingBox box;
    int cell;
    int number;
  };
  std::optional<Exit> exit_through(const BoundaryFace &face, const Arc &arc) const;

  const CoarseMesh &coarse;
  /// The dual basis of the periods, and the domain's extent along it.
  std::vector<Point> duals;
  std::vector<std::pair<double, double>> extents;
  std::vector<BoundaryFace> faces;
  BoxTree tree;
};

} // namespace plume
