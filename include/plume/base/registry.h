#pragma once

#include <plume/base/standard.h>

#include <stdexcept>

namespace plume {

/// The entries of one type that the program's files have registered. They are sorted by their
/// member `rank` and then by `name`, so the order in which files are linked does not matter.
template <class Entry>
std::vector<Entry> &registry() {
  static std::vector<Entry> entries;
  return entries;
}

/// A constant of this type registers its entry before main() begins.
template <class Entry>
struct Registration {
  Registration(const Entry &entry) {
    std::vector<Entry> &all = registry<Entry>();
    const auto precedes = [](const Entry &a, const Entry &b) {
      return std::pair(a.rank, a.name) < std::pair(b.rank, b.name);
    };
    all.insert(ranges::upper_bound(all, entry, precedes), entry);
  }
};

template <class Entry>
const Entry &find_registered(const std::string &name) {
  for (const Entry &entry : registry<Entry>())
    if (entry.name == name)
      return entry;
  throw std::logic_error("nothing is registered as \"" + name + '"');
}

} // namespace plume
