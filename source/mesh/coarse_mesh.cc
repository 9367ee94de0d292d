#include <plume/mesh/coarse_mesh.h>

#include <plume/base/text.h>

namespace plume {
namespace {

template <class List>
void share_size(List &list, const Communicator &comm) {
  list.resize(comm.count(comm.is_root() ? list.size() : 0));
}

void share(Grouping &grouping, const Communicator &comm) {
  share_size(grouping.groups, comm);
  for (Group &group : grouping.groups) {
    comm.broadcast_value(group.number);
    comm.broadcast(group.name);
  }
  share_size(grouping.parts, comm);
  for (std::vector<int> &part : grouping.parts)
    comm.broadcast(part);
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
  auto kind = mesh ? std::pair(mesh->reference.dim, mesh->reference.shape) : std::pair(0, Shape());
  comm.broadcast_value(kind);
  CoarseMesh result = mesh ? std::move(*mesh) : CoarseMesh(kind.first, kind.second);
  comm.broadcast_value(result.order);
  comm.broadcast_value(result.was_ordered_otherwise);
  comm.broadcast_value(result.lower);
  comm.broadcast_value(result.upper);
  for (std::vector<Point> *points : {&result.vertices, &result.periods, &result.nodes})
    comm.broadcast(*points);
  for (std::vector<int> *numbers :
       {&result.cell_vertices, &result.first_node, &result.cell_regions})
    comm.broadcast(*numbers);
  comm.broadcast(result.links);
  comm.broadcast(result.transforms);
  for (Grouping *grouping :
       {&result.boundaries, &result.regions, &result.interior_faces, &result.periodic_faces})
    share(*grouping, comm);
  share_size(result.warnings, comm);
  for (std::string &warning : result.warnings)
    comm.broadcast(warning);
  comm.broadcast(result.note);
  return result;
}

} // namespace plume
