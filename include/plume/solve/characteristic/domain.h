#pragma once

#include <plume/base/formula/interval.h>
#include <plume/solve/characteristic/polytope.h>
#include <plume/solve/paths/cell_step.h>

namespace plume {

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
  /// The faces that paths within the box may pass on their way to these ends, which are packs of
  /// x, of y and of z. A flat face counts only if some end lies beyond it.
  std::vector<NearFace> faces_ahead(const BoundingBox &box, const Vec<const Simd *> &ends,
                                    std::size_t n_packs) const;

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
    /// Of an affine cell: the inner side, with the heights of its reference cell.
    std::optional<HalfSpace> inside;
  };
  std::optional<Exit> exit_through(const BoundaryFace &face, const Arc &arc) const;

  const CoarseMesh &coarse;
  /// The dual basis of the periods, and the domain's extent along it.
  std::vector<Point> duals;
  std::vector<Interval> extents;
  std::vector<BoundaryFace> faces;
  BoxTree tree;
};

} // namespace plume
