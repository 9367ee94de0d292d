#pragma once

#include <plume/mesh/element/reference_cell.h>

namespace plume {

/// The polynomial map that takes `cell.lattice(order)` to `nodes`: the shape of a mesh cell.
class LagrangeMap {
public:
  LagrangeMap(const ReferenceCell &reference, int map_order, const Point *map_nodes)
      : cell(&reference), order(map_order), nodes(map_nodes) {}

  static constexpr int max_order = 4;

  void evaluate(const Point &x, Point &position, Mat<double> &jacobian) const;

private:
  const ReferenceCell *cell;
  int order;
  const Point *nodes;
};

} // namespace plume
