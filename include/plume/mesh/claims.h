#pragma once

#include <plume/base/key_reader.h>

namespace plume {

/// Gives each part of a grouping at most one entry, from one or several keys.
class Claims {
public:
  struct Claim {
    bool is_for_all() const { return folded(name) == "all"; }

    const Key *key;
    std::string value;
    /// The name under which the entry reached the part.
    std::string name;
    std::size_t entry;
  };

  Claims(const KeyReader &source, const Grouping &groups, std::string what)
      : reader(source), grouping(groups), noun(std::move(what)), claims(grouping.n_parts()) {}

  void add(const Key &key, const std::vector<KeyReader::Entry> &entries) {
    for (const auto &[names, value] : entries) {
      ++n_entries;
      for (const std::string &name : names)
        add({&key, value, name, n_entries});
    }
  }

  const std::optional<Claim> &of(int part) const { return claims[part] ? claims[part] : rest; }

  std::string label(int part) const {
    return joined(ranges::mapped(grouping.groups_of(part), &Group::label), " and ");
  }

  std::string what_the_mesh_has() const {
    return grouping.groups.empty() ? "The mesh has none: it is periodic all round"
                                   : "The mesh has: " + joined(grouping.labels());
  }

private:
  void add(const Claim &claim) {
    const auto take = [&](std::optional<Claim> &holder) {
      if (holder && holder->entry != claim.entry)
        reader.fail(*claim.key, R"("{}" claims a {} that "{}" in {} already has)", claim.name, noun,
                    holder->name, holder->key->path);
      holder = claim;
    };
    if (claim.is_for_all())
      return take(rest);
    const int group = grouping.find(claim.name);
    if (group < 0)
      reader.fail(*claim.key, "there is no {} \"{}\". {}", noun, claim.name, what_the_mesh_has());
    for (const int part : grouping.parts_in(group))
      take(claims[part]);
  }

  const KeyReader &reader;
  const Grouping &grouping;
  std::string noun;
  std::vector<std::optional<Claim>> claims;
  std::optional<Claim> rest;
  std::size_t n_entries = 0;
};

} // namespace plume
