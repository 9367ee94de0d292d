#include <plume/mesh/named_boundaries.h>

#include <plume/formula/field.h>
#include <plume/mesh/cell_geometry.h>

namespace plume {

int name_boundary_part(CoarseMesh &mesh, const std::string &name, const Expression &condition) {
  const Grouping old = std::exchange(mesh.boundaries, {});
  Group added{2 * mesh.reference.dim, name};
  for (const Group &group : old.groups)
    added.number = std::max(added.number, group.number + 1);

  Formulas<double> formula({condition});
  Places<double> centre(1);
  std::map<int, std::vector<CoarseMesh::Link *>> by_old_patch;
  for (int cell = 0; cell < mesh.n_cells(); ++cell)
    for (int face = 0; face < mesh.reference.n_faces(); ++face)
      if (CoarseMesh::Link &link = mesh.link(cell, face); link.neighbor < 0) {
        centre.set(0, 0,
                   CellGeometry<double>(mesh, {static_cast<std::uint32_t>(cell)})
                       .position(mesh.reference.faces[face].centre));
        by_old_patch[formula.evaluate(centre)[0][0] != 0 ? old.n_parts() : link.patch].push_back(
            &link);
      }
  for (const auto &[patch, links] : by_old_patch) {
    std::vector<Group> groups;
    if (patch == old.n_parts())
      groups.push_back(added);
    else
      for (const int group : old.parts[patch])
        groups.push_back(old.groups[group]);
    for (CoarseMesh::Link *link : links)
      link->patch = mesh.boundaries.part_of(groups);
  }
  return static_cast<int>(by_old_patch[old.n_parts()].size());
}

} // namespace plume
