#include <plume/mesh/coarse_mesh.h>

#include <plume/base/text.h>

namespace plume {
namespace {

void share(Grouping &grouping, const Communicator &comm) {
  grouping.groups.resize(comm.count(comm.is_root() ? grouping.groups.size() : 0));
  for (Group &group : grouping.groups)
    comm.broadcast(group.number, group.name);
  comm.broadcast(grouping.parts);
  // Groups are listed as the parts first name them, so this gives the same order.
  Grouping indexed;
  for (int part = 0; part < grouping.n_parts(); ++part)
    indexed.part_of(grouping.groups_of(part));
  grouping = std::move(indexed);
}

} // namespace

int Grouping::part_of(const std::vector<Group> &members) {
  std::vector<int> indices;
  for (const Group &member : members) {
    const int index = by_number.emplace(member.number, groups.size()).first->second;
    indices.push_back(index);
    if (index == int_size(groups)) {
      groups.push_back(member);
      group_parts.emplace_back();
      by_label.emplace(member.label(), index);
      by_folded_label.emplace(folded(member.label()), index);
      by_folded_label.emplace(std::to_string(member.number), index);
    }
  }
  ranges::sort(indices);
  indices.erase(std::unique(indices.begin(), indices.end()), indices.end());
  const auto [entry, is_new] = part_numbers.try_emplace(indices, n_parts());
  if (is_new) {
    parts.push_back(indices);
    for (const int group : indices)
      group_parts[group].push_back(entry->second);
  }
  return entry->second;
}

int Grouping::find(const std::string &name) const {
  if (const auto exact = by_label.find(name); exact != by_label.end())
    return exact->second;
  const auto found = by_folded_label.find(folded(name));
  return found == by_folded_label.end() ? -1 : found->second;
}

int CoarseMesh::surface_between(int cell, int other) const {
  for (int face = 0; face < reference.n_faces() && cell != other; ++face)
    if (link(cell, face).neighbor == other)
      return link(cell, face).surface;
  return -1;
}

std::vector<std::pair<int, int>> CoarseMesh::free_faces() const {
  std::vector<std::pair<int, int>> faces;
  for (int i = 0; i < int_size(links); ++i)
    if (links[i].neighbor < 0)
      faces.emplace_back(i / reference.n_faces(), i % reference.n_faces());
  return faces;
}

CoarseMesh read_on_root(const std::function<CoarseMesh()> &read, const Communicator &comm) {
  std::optional<CoarseMesh> mesh;
  comm.on_root([&] { mesh.emplace(read()); });
  int dim = mesh ? mesh->reference.dim : 0;
  Shape shape = mesh ? mesh->reference.shape : Shape();
  comm.broadcast(dim, shape);
  CoarseMesh result = mesh ? std::move(*mesh) : CoarseMesh(dim, shape);
  comm.broadcast(result.vertices, result.cell_vertices, result.links, result.transforms,
                 result.periods, result.lower, result.upper, result.order, result.nodes,
                 result.first_node, result.cell_regions, result.warnings, result.note,
                 result.was_ordered_otherwise);
  for (Grouping *grouping :
       {&result.boundaries, &result.regions, &result.interior_faces, &result.periodic_faces})
    share(*grouping, comm);
  return result;
}

} // namespace plume
