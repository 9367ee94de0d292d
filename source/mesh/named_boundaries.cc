#include <plume/mesh/named_boundaries.h>

#include <plume/base/formula/field.h>
#include <plume/mesh/cell_geometry.h>

#include <cstdint>

namespace plume {

BoundaryNamer::BoundaryNamer(CoarseMesh &coarse)
    : mesh(coarse), n_faces(coarse.boundaries.n_parts()), next_number(2 * coarse.reference.dim) {
  for (const Group &group : mesh.boundaries.groups)
    next_number = std::max(next_number, group.number + 1);
  for (int cell = 0; cell < mesh.n_cells(); ++cell)
    for (int face = 0; face < mesh.reference.n_faces(); ++face)
      if (CoarseMesh::Link &link = mesh.link(cell, face); link.neighbor < 0) {
        links.push_back(&link);
        ++n_faces[link.patch];
        centres.push_back(CellGeometry<double>(mesh, {static_cast<std::uint32_t>(cell)})
                              .position(mesh.reference.faces[face].centre));
      }
}

bool BoundaryNamer::has(const std::string &name) const {
  const int group = mesh.boundaries.find(name);
  return group >= 0 && mesh.boundaries.sum_over(group, n_faces) > 0;
}

int BoundaryNamer::name(const std::string &name, const Expression &condition) {
  constexpr std::size_t batch = 256;
  const int patch = mesh.boundaries.part_of({{next_number++, name}});
  n_faces.push_back(0);
  Formulas<double> formula({condition});
  Places<double> places(batch);
  for (std::size_t first = 0; first < links.size(); first += batch) {
    for (std::size_t i = 0; i < batch; ++i)
      places.set(static_cast<int>(i), 0, centres[std::min(first + i, links.size() - 1)]);
    const auto &holds = formula.evaluate(places);
    for (std::size_t i = first; i < std::min(first + batch, links.size()); ++i)
      if (holds[0][i - first] != 0) {
        --n_faces[std::exchange(links[i]->patch, patch)];
        ++n_faces[patch];
      }
  }
  return static_cast<int>(n_faces[patch]);
}

void BoundaryNamer::finish() {
  const Grouping old = std::exchange(mesh.boundaries, {});
  std::vector<int> renumbered;
  for (int patch = 0; patch < old.n_parts(); ++patch)
    renumbered.push_back(n_faces[patch] > 0 ? mesh.boundaries.part_of(old.groups_of(patch)) : -1);
  for (CoarseMesh::Link *link : links)
    link->patch = renumbered[link->patch];
}

} // namespace plume
