#pragma once

#include <plume/base/memory.h>

#include <string_view>

namespace plume {

/// Stores arrays of packs, equal ones mostly once. On structured and on refined meshes most repeat,
/// and what remains stays in cache.
template <class T>
class ArrayPool {
public:
  /// Before the first add(). Room that is never written costs nothing, and spares the copies of a
  /// growing pool.
  void expect(std::size_t n_arrays, std::size_t size) {
    reserve_large(items, n_arrays * size);
    latest.resize(std::min(n_arrays + 1, most_buckets));
  }

  /// Returns the position of the array.
  std::size_t add(const T *array, std::size_t size) {
    const auto bytes = [&](const T *first) {
      return std::string_view(reinterpret_cast<const char *>(first), size * sizeof(T));
    };
    const std::size_t hash = std::hash<std::string_view>()(bytes(array));
    Bucket &bucket = latest[hash % latest.size()];
    for (const auto &[its_hash, known] : bucket)
      if (its_hash == hash && known + size <= items.size() && bytes(&items[known]) == bytes(array))
        return known;
    bucket = {{{hash, items.size()}, bucket[0], bucket[1], bucket[2]}};
    items.insert(items.end(), array, array + size);
    return items.size() - size;
  }

  /// After the last add().
  void shrink() {
    latest = std::vector<Bucket>();
    if (items.size() < items.capacity() / 2)
      items.shrink_to_fit();
  }

  const T *at(std::size_t position) const { return items.data() + position; }

private:
  /// More different arrays than these buckets hold would not stay in cache anyway.
  static constexpr std::size_t most_buckets = 16384;
  /// The hashes and the positions of the latest arrays.
  using Bucket = std::array<std::pair<std::size_t, std::size_t>, 4>;

  std::vector<T> items;
  std::vector<Bucket> latest;
};

} // namespace plume
