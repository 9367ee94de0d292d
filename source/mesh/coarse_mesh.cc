#include <plume/mesh/coarse_mesh.h>

#include <plume/base/text.h>

#include <algorithm>

namespace plume {

int Grouping::part_of(const std::vector<Group> &members) {
  std::vector<int> indices;
  for (const Group &member : members) {
    const auto known = std::find_if(groups.begin(), groups.end(),
                                    [&](const Group &g) { return g.number == member.number; });
    indices.push_back(static_cast<int>(known - groups.begin()));
    if (known == groups.end())
      groups.push_back(member);
  }
  std::sort(indices.begin(), indices.end());
  indices.erase(std::unique(indices.begin(), indices.end()), indices.end());
  const auto part =
      static_cast<int>(std::find(parts.begin(), parts.end(), indices) - parts.begin());
  if (part == n_parts())
    parts.push_back(indices);
  return part;
}

int Grouping::find(const std::string &name) const {
  for (const bool exactly : {true, false})
    for (std::size_t g = 0; g < groups.size(); ++g)
      if (exactly ? groups[g].label() == name
                  : folded(groups[g].label()) == folded(name) ||
                        std::to_string(groups[g].number) == name)
        return static_cast<int>(g);
  return -1;
}

bool Grouping::part_lies_in(int part, int group) const {
  return std::binary_search(parts[part].begin(), parts[part].end(), group);
}

std::vector<std::string> Grouping::labels() const {
  std::vector<std::string> result;
  for (const Group &group : groups)
    result.push_back(group.label());
  return result;
}

} // namespace plume
