#include <plume/mesh/box.h>

#include <plume/mesh/connectivity.h>

namespace plume {
namespace {

std::vector<Quad> grid_lines(const Box &box, int d) {
  const int n = box.cells[d];
  std::vector<Quad> lines;
  for (int i = 0; i <= n; ++i) {
    const double shift = i % n == 0 ? 0 : box.perturbation * random_number(box.seed, 3U * i + d);
    lines.push_back(box.lower[d] + (box.upper[d] - box.lower[d]) * ((Quad(i) + shift) / n));
  }
  return lines;
}

void add_cells(CoarseMesh &mesh, int corner, const Vec<int> &strides) {
  const ReferenceCell &reference = mesh.reference;
  if (reference.shape == Shape::hypercube) {
    for (const Point &vertex : reference.vertices)
      mesh.cell_vertices.push_back(corner + dot(convert<int>(vertex), strides));
    return;
  }
  // Kuhn's simplices: refined, they are Kuhn's simplices of the finer grid.
  std::vector<int> steps(strides.begin(), strides.begin() + reference.dim);
  do {
    mesh.cell_vertices.push_back(corner);
    for (const int step : steps)
      mesh.cell_vertices.push_back(mesh.cell_vertices.back() + step);
  } while (std::next_permutation(steps.begin(), steps.end()));
}

void name_box_sides(CoarseMesh &mesh, const Box &box) {
  const std::array<const char *, 6> names{"left", "right", "bottom", "top", "back", "front"};
  for (int side = 0; side < 2 * box.dim; ++side) {
    const int d = side / 2;
    if (box.periodic[d])
      continue;
    const int patch = mesh.boundaries.part_of({{side, names[side]}});
    const auto on_side = [&](int v) { return mesh.vertices[v][d] == side % 2 * box.cells[d]; };
    for (const auto &[cell, face] : mesh.free_faces())
      if (ranges::all_of(face_vertices(mesh, cell, face), on_side))
        mesh.link(cell, face).patch = patch;
  }
}

} // namespace

CoarseMesh make_box(const Box &box) {
  CoarseMesh mesh(box.dim, box.shape);
  int common_bits = 0;
  for (int d = 0; d < box.dim; ++d) {
    common_bits |= box.cells[d];
    mesh.grid_lines[d] = box.lines[d].empty() ? grid_lines(box, d) : box.lines[d];
    mesh.lower[d] = box.lower[d].hi;
    mesh.upper[d] = box.upper[d].hi;
  }
  // deal.II pairs periodic faces of distinct coarse cells only, so two a direction remain.
  const auto can_halve = [&] {
    for (int d = 0; d < box.dim; ++d)
      if (box.periodic[d] && box.cells[d] >> mesh.base_level == 2)
        return false;
    return (common_bits >> mesh.base_level & 1) == 0;
  };
  while (!box.keep_cells && can_halve())
    ++mesh.base_level;

  Vec<int> n{};
  for (int d = 0; d < box.dim; ++d)
    n[d] = box.cells[d] >> mesh.base_level;
  const Vec<int> strides{1, n[0] + 1, (n[0] + 1) * (n[1] + 1)};
  const double spacing = 1 << mesh.base_level;
  for (int k = 0; k <= n[2]; ++k)
    for (int j = 0; j <= n[1]; ++j)
      for (int i = 0; i <= n[0]; ++i) {
        mesh.vertices.push_back(spacing * convert<double>(Vec<int>{i, j, k}));
        if (i < n[0] && j < std::max(n[1], 1) && k < std::max(n[2], 1))
          add_cells(mesh, dot(Vec<int>{i, j, k}, strides), strides);
      }

  connect_neighbors(mesh);
  for (int d = 0; d < box.dim; ++d)
    if (box.periodic[d]) {
      Point translation{};
      translation[d] = box.cells[d];
      connect_periodic(mesh, translation);
      translation[d] = mesh.upper[d] - mesh.lower[d];
      mesh.periods.push_back(translation);
    }
  name_box_sides(mesh, box);
  mesh.regions.part_of({Group{}});
  return mesh;
}

} // namespace plume
