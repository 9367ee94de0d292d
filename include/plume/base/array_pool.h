#pragma once

#include <cstdint>
#include <string_view>
#include <unordered_map>
#include <vector>

namespace plume {

/// Stores arrays of packs, equal ones only once. On structured and on refined meshes most repeat,
/// and what remains stays in cache.
template <class T>
class ArrayPool {
public:
  /// Returns the position of the array.
  std::size_t add(const T *array, std::size_t size) {
    const auto bytes = [&](const T *first) {
      return std::string_view(reinterpret_cast<const char *>(first), size * sizeof(T));
    };
    const std::size_t known =
        by_hash.emplace(std::hash<std::string_view>()(bytes(array)), items.size()).first->second;
    if (known + size <= items.size() && bytes(&items[known]) == bytes(array))
      return known;
    items.insert(items.end(), array, array + size);
    return items.size() - size;
  }

  /// After the last add().
  void shrink() {
    by_hash = {};
    items.shrink_to_fit();
  }

  const T *at(std::size_t position) const { return items.data() + position; }

private:
  std::vector<T> items;
  std::unordered_map<std::size_t, std::size_t> by_hash;
};

} // namespace plume
