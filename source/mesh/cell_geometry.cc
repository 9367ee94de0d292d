#include <plume/mesh/cell_geometry.h>

namespace plume {
namespace {

/// A leaf of a box lies within one grid interval a direction, so its map is affine. A coarser cell
/// spans several, and gets the map through its vertices. Widths come from the 128-bit grid lines,
/// which makes them equal to the last bit on a uniform grid.
template <class Number>
AffineGeometry<Number> stretched(const CoarseMesh &coarse, const AffineMap &logical, int level) {
  const int span = 1 << std::max(0, coarse.base_level - level);
  AffineGeometry<Number> result{{}, {{{1., 0., 0.}, {0., 1., 0.}, {0., 0., 1.}}}};
  const Point centre = logical(coarse.reference.centre);
  for (int d = 0; d < coarse.reference.dim; ++d) {
    const std::vector<Quad> &lines = coarse.grid_lines[d];
    const int i = static_cast<int>(centre[d]) / span * span;
    const Quad width = 1. / span * (lines[i + span] - lines[i]);
    result.origin[d] = static_cast<Number>(lines[i] + (logical.origin[d] - i) * width);
    for (int e = 0; e < coarse.reference.dim; ++e)
      result.jacobian[d][e] = logical.axes[e][d] * static_cast<Number>(width);
  }
  return result;
}

/// Calls would pass the small matrices through memory, which costs more than their arithmetic.
template <class Number>
[[gnu::flatten]] LocalGeometry<Number>
local_geometry(const LagrangeMap &map, const AffineMap &to_root, const Vec<Number> &x) {
  Point position;
  Mat<double> root_jacobian;
  map.evaluate(to_root(convert<double>(x)), position, root_jacobian);
  const auto row = [&](int r) { return convert<Number>(to_root.axes * root_jacobian[r]); };
  const Mat<Number> jacobian{row(0), row(1), row(2)};
  return {convert<Number>(position), inverse(jacobian),
          magnitude(determinant(jacobian)) * map.cell->volume};
}

} // namespace

template <class Number>
AffineGeometry<Number> affine_geometry(const CoarseMesh &coarse, const CellId &id) {
  const AffineMap root_map = coarse.edge_map(static_cast<int>(id.root));
  const AffineMap to_root = id.to_root(coarse.reference);
  if (coarse.is_box())
    return stretched<Number>(coarse, root_map.after(to_root), static_cast<int>(id.level));

  Mat<Number> columns;
  for (int d = 0; d < 3; ++d)
    columns[d] = convert<Number>(transposed_times(root_map.axes, to_root.axes[d]));
  return {root_map(convert<Number>(to_root.origin)), transposed(columns)};
}

template <class Number>
CellGeometry<Number>::CellGeometry(const CoarseMesh &coarse, const CellId &id)
    : CellGeometry(coarse.reference, affine_geometry<Number>(coarse, id)) {
  if (!coarse.is_affine(static_cast<int>(id.root))) {
    curved = LagrangeMap{cell, coarse.order, &coarse.nodes[coarse.first_node[id.root]]};
    to_root = id.to_root(coarse.reference);
  }
  for (CellId domain = id; domain.level > 0 && !coarse.shaped_cells.empty();
       domain = domain.parent())
    if (const auto found = coarse.shaped_cells.find(domain); found != coarse.shaped_cells.end()) {
      curved = LagrangeMap{cell, 1, &coarse.nodes[found->second]};
      to_root = domain.to_root(coarse.reference).inverted().after(to_root);
      break;
    }
}

template <class Number>
LocalGeometry<Number> CellGeometry<Number>::curved_at(const Vec<Number> &x) const {
  return local_geometry(*curved, to_root, x);
}

template <class Number>
std::optional<Vec<Number>> CellGeometry<Number>::pull_back(const Vec<Number> &position) const {
  if (!curved)
    return inverse_jacobian * (position - affine.origin);
  Vec<Number> x = convert<Number>(cell->centre);
  for (int iteration = 0; iteration < 30; ++iteration) {
    const LocalGeometry<Number> here = at(x);
    const Vec<Number> step = here.inverse_jacobian * (position - here.position);
    x = x + step;
    if (norm(step) < 1e-9)
      return x;
  }
  return {};
}

template decltype(affine_geometry<double>) affine_geometry<double>;
template decltype(affine_geometry<Quad>) affine_geometry<Quad>;
template class CellGeometry<double>;
template class CellGeometry<Quad>;

} // namespace plume
