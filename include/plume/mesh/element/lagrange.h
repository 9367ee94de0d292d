#pragma once

#include <plume/mesh/element/reference_cell.h>

namespace plume {

/// The polynomial map that takes `cell->lattice(order)` to `nodes`: the shape of a mesh cell.
struct LagrangeMap {
  static constexpr int max_order = 4;

  void evaluate(const Point &x, Point &position, Mat<double> &jacobian) const;

  const ReferenceCell *cell;
  int order;
  const Point *nodes;
};

} // namespace plume
