#pragma once

#include <plume/fem/space/space.h>
#include <plume/solve/characteristic/domain.h>

namespace plume {

/// The cells in which this rank's feet may lie: its own, and those of any other rank that meet the
/// given boxes. A cell's geometry follows from its id, so only ids and coefficients travel.
class UpstreamCells {
public:
  /// Collective. The boxes need not be wrapped.
  UpstreamCells(const Space<double> &functions, const Domain &whole,
                const std::vector<BoundingBox> &wanted);

  /// A cell, seen from where `shift` has not yet been added.
  struct Near {
    int cell;
    Point shift;
    CellGeometry<double> geometry;
    LocalGeometry<double> centre;
  };
  std::vector<Near> near(const BoundingBox &box) const;

  /// A cell and a reference point.
  using Place = std::pair<int, Point>;
  /// In the candidate that holds the point, or comes closest to it.
  std::optional<Place> locate(const std::vector<Near> &candidates, const Point &x) const;

  /// Cell by cell, the coefficients of each vector. Collective.
  const std::vector<double> &fetch(const std::vector<const Vector<double> *> &vectors);

private:
  const Space<double> &space;
  const Domain &domain;
  BoxTree own_tree;
  BoxTree imported_tree;
  std::vector<CellGeometry<double>> imported;
  /// For each rank, the cells that it wants from here.
  std::vector<std::set<int>> sent;
  std::vector<double> values;
};

} // namespace plume
