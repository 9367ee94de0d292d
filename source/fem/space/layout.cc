#include <plume/fem/space/layout.h>

namespace plume {
namespace {

/// Each kind of cell gets batches of its own, so that the inner ones take the quickest kernel.
enum class Kind : char { inner, at_boundary, not_affine };

/// Row by row on a box, one level after the other; otherwise kind by kind along the mesh's own
/// curve.
std::vector<int> owned_cells_in_order(const Mesh &mesh) {
  std::vector<int> order(mesh.n_owned);
  ranges::iota(order, 0);
  if (!mesh.coarse->is_box()) {
    std::vector<Kind> kinds(mesh.n_owned, Kind::inner);
    for (int f = 0; f < mesh.n_boundary_faces; ++f)
      kinds[mesh.faces[f].inner.cell] = Kind::at_boundary;
    for (int cell = 0; cell < mesh.n_owned && !mesh.affine; ++cell)
      kinds[cell] = mesh.is_affine(cell) ? kinds[cell] : Kind::not_affine;
    ranges::stable_sort(order, [&](int a, int b) { return kinds[a] < kinds[b]; });
    return order;
  }
  const auto key = [&](int cell) {
    const AffineGeometry<double> &map = mesh.affine_maps[cell];
    return std::tie(mesh.cells[cell].id.level, map.origin[2], map.origin[1], map.origin[0],
                    map.jacobian);
  };
  ranges::stable_sort(order, [&](int a, int b) { return key(a) < key(b); });
  return order;
}

/// The owned cell of the same size that follows along the box's last axis, or -1.
int cell_above(const Mesh &mesh, int cell) {
  const int axis = mesh.dim - 1;
  const int f = mesh.face_at(cell, 2 * axis + 1);
  const int other = f < 0 || mesh.faces[f].hanging ? -1 : mesh.faces[f].outer.cell;
  return other >= 0 && mesh.is_owned(other) &&
                 mesh.affine_maps[other].origin[axis] > mesh.affine_maps[cell].origin[axis]
             ? other
             : -1;
}

/// The cells of a box, slot by slot. Each column is cut into a run for each lane, so that columns
/// of one height have their batches side by side, whatever the shape of a rank's part. The cells
/// that are left over form one more column.
std::vector<int> cut_into_lanes(const Mesh &mesh, const std::vector<int> &order) {
  enum class Role : char { unseen, left_over, leads, follows };
  std::vector<Role> roles(order.size(), Role::unseen);
  std::vector<int> in_next_lane(order.size());
  std::vector<int> column;
  const auto cut = [&] {
    const std::size_t run = column.size() / lanes;
    for (std::size_t i = 0; i < column.size(); ++i) {
      roles[column[i]] = i < run ? Role::leads : i < run * lanes ? Role::follows : Role::left_over;
      in_next_lane[column[i]] = column[std::min(i + run, column.size() - 1)];
    }
    column.clear();
  };
  std::vector<int> cells;
  const auto take = [&](Role role, int count) {
    for (const int first : order)
      for (int i = 0, cell = first; roles[first] == role && i < count; ++i) {
        cells.push_back(cell);
        cell = in_next_lane[cell];
      }
  };
  for (const int first : order)
    if (roles[first] == Role::unseen) {
      for (int cell = first; cell >= 0; cell = mesh.cartesian ? cell_above(mesh, cell) : -1)
        column.push_back(cell);
      cut();
    }
  take(Role::leads, lanes);
  for (const int cell : order)
    if (std::exchange(roles[cell], Role::follows) == Role::left_over)
      column.push_back(cell);
  cut();
  take(Role::leads, lanes);
  take(Role::left_over, 1);
  return cells;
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
    layer_size = static_cast<int>(ranges::count_if(
        order, [&](int cell) { return height(cell) == height(order[n_owned / 2]); }));
  }
  const std::vector<int> by_slot = mesh.coarse->is_box() ? cut_into_lanes(mesh, order) : order;
  for (int slot = 0; slot < n_owned; ++slot)
    slots[by_slot[slot]] = slot;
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
