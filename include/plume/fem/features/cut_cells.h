#pragma once

#include <plume/base/formula/interval.h>
#include <plume/mesh/element/quadrature.h>
#include <plume/mesh/mesh.h>

namespace plume {

/// An edge of a cut cell, between two vertices of the reference cell.
struct CutEdge {
  std::array<Point, 2> ends;
  /// Of the jumps on it, or else that of the cell.
  Point normal;
  /// A rule for the mean over the edge, like that of the cell.
  Quadrature<double> rule;
};

/// A cell within which a formula jumps.
struct CutCell {
  int cell = 0;
  /// Of the jumps, on average.
  Point normal{};
  /// The position of one of them.
  Point place{};
  /// The curvature there times the cell's diameter, as a vector towards the convex side.
  Point bend{};
  /// Whether a layer has both its edges in it.
  bool holds_layer = false;
  /// Whether a line through it meets more than two layers.
  bool holds_pattern = false;
  /// If the jump closes within a cell or two, around a speck, this is a position outside that.
  std::optional<Point> around_speck;
  /// A rule for the mean over the cell, which follows the jumps. Its points are positions. It may
  /// miss a speck.
  Quadrature<double> rule;
  std::vector<CutEdge> edges;
};

/// Among the owned and the ghost cells. A cell of a file's mesh whose corners lie on the jump
/// follows it as well as it can, and does not count. If it `takes_boxes`, the box around a cell
/// stands for it.
std::vector<CutCell> find_cut_cells(const Mesh &mesh, const Expressions &formulas,
                                    const Interval &times, bool takes_boxes = false);

} // namespace plume
