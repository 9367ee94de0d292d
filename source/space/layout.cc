#include <plume/space/layout.h>

#include <algorithm>
#include <numeric>

namespace plume {
namespace {

/// Each kind of cell gets batches of its own, so that the inner ones take the quickest kernel.
enum class Kind : char { inner, at_boundary, not_affine };

std::vector<Kind> kinds_of_cells(const Mesh &mesh) {
  std::vector<Kind> kinds(mesh.n_owned, Kind::inner);
  for (int f = 0; f < mesh.n_boundary_faces; ++f)
    kinds[mesh.faces[f].inner.cell] = Kind::at_boundary;
  for (int cell = 0; cell < mesh.n_owned && !mesh.affine; ++cell)
    kinds[cell] = mesh.is_affine(cell) ? kinds[cell] : Kind::not_affine;
  return kinds;
}

/// Row by row on a box, one level after the other; otherwise kind by kind along the mesh's own
/// curve.
std::vector<int> owned_cells_in_order(const Mesh &mesh) {
  std::vector<int> order(mesh.n_owned);
  std::iota(order.begin(), order.end(), 0);
  if (!mesh.coarse->is_box()) {
    const std::vector<Kind> kinds = kinds_of_cells(mesh);
    std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return kinds[a] < kinds[b]; });
    return order;
  }
  const auto key = [&](int cell) {
    const AffineGeometry<double> &map = mesh.affine_maps[cell];
    return std::tie(mesh.cells[cell].id.level, map.origin[2], map.origin[1], map.origin[0],
                    map.jacobian);
  };
  std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return key(a) < key(b); });
  return order;
}

} // namespace

Layout::Layout(const Mesh &mesh)
    : n_batches((mesh.n_owned + lanes - 1) / lanes),
      // Never zero, so that an empty vector means the same on every rank: that there is none.
      n_batches_with_ghosts(
          std::max(1, n_batches + (mesh.n_cells() - mesh.n_owned + lanes - 1) / lanes)),
      layer_size(n_batches), touches_ghost(n_batches), n_owned(mesh.n_owned), slots(mesh.n_cells()),
      cells(n_batches_with_ghosts * lanes, -1) {
  const std::vector<int> order = owned_cells_in_order(mesh);
  if (mesh.cartesian && mesh.dim == 3 && n_owned > 0) {
    const auto height = [&](int cell) { return mesh.affine_maps[cell].origin[2]; };
    layer_size = static_cast<int>(std::count_if(order.begin(), order.end(), [&](int cell) {
      return height(cell) == height(order[n_owned / 2]);
    }));
  }
  const int run = mesh.coarse->is_box() ? n_owned / lanes : 0;
  for (int i = 0; i < n_owned; ++i)
    slots[order[i]] = i < run * lanes ? i % run * lanes + i / run : i;
  std::iota(slots.begin() + n_owned, slots.end(), n_batches * lanes);

  for (int cell = 0; cell < mesh.n_cells(); ++cell)
    cells[slots[cell]] = cell;
  for (std::size_t s = 0; s < cells.size(); ++s)
    if (cells[s] < 0)
      cells[s] = cells[s / lanes * lanes];
  for (const Mesh::Partner &partner : mesh.partners)
    for (const int cell : partner.sent)
      touches_ghost[slots[cell] / lanes] = true;
}

} // namespace plume
