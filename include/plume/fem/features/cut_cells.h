#pragma once

#include <plume/base/formula/interval.h>
#include <plume/mesh/element/quadrature.h>
#include <plume/mesh/mesh.h>

namespace plume {

/// A cell within which a formula jumps.
struct CutCell {
  int cell;
  /// Of the jumps, on average.
  Point normal;
  /// Whether a layer has both its edges in it.
  bool holds_layer;
  /// A rule for the mean over the cell, which follows the jumps. Its points are positions.
  Quadrature<double> rule;
};

/// Among the owned and the ghost cells. A cell of a file's mesh whose corners lie on the jump
/// follows it as well as it can, and does not count. If it `takes_boxes`, the box around a cell
/// stands for it.
std::vector<CutCell> find_cut_cells(const Mesh &mesh, const Expressions &formulas,
                                    const Interval &times, bool takes_boxes = false);

} // namespace plume
