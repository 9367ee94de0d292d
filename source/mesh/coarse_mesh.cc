#include <plume/mesh/coarse_mesh.h>

#include <plume/base/text.h>

namespace plume {

int Grouping::add_group(const Group &group) {
  const auto [entry, is_new] = by_number.emplace(group.number, groups.size());
  if (is_new) {
    groups.push_back(group);
    group_parts.emplace_back();
    by_label.emplace(group.label(), entry->second);
    by_folded_label.emplace(folded(group.label()), entry->second);
    by_folded_label.emplace(std::to_string(group.number), entry->second);
  }
  return entry->second;
}

int Grouping::part_of(const std::vector<Group> &members) {
  std::vector<int> indices;
  for (const Group &member : members)
    indices.push_back(add_group(member));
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

std::vector<Group> Grouping::groups_of(int part) const {
  std::vector<Group> members;
  for (const int group : parts[part])
    members.push_back(groups[group]);
  return members;
}

int Grouping::find(const std::string &name) const {
  if (const auto exact = by_label.find(name); exact != by_label.end())
    return exact->second;
  const auto found = by_folded_label.find(folded(name));
  return found == by_folded_label.end() ? -1 : found->second;
}

std::vector<std::string> Grouping::labels() const {
  std::vector<std::string> result;
  for (const Group &group : groups)
    result.push_back(group.label());
  return result;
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

} // namespace plume
