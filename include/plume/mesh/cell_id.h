#pragma once

#include <plume/base/random.h>
#include <plume/mesh/element/reference_cell.h>

namespace plume {

/// Names a cell by its coarse cell and the children taken from there, whatever rank holds it.
/// The order of ids is a space-filling curve on which a cell comes just before its descendants.
struct CellId {
  static constexpr int max_level = 20;

  std::uint32_t root = 0;
  std::uint32_t level = 0;
  /// Three bits a level, the first level highest.
  std::uint64_t path = 0;

  CellId child(unsigned c) const {
    return {root, level + 1, path | std::uint64_t(c) << shift(level + 1)};
  }
  CellId parent() const { return {root, level - 1, path & ~(std::uint64_t(7) << shift(level))}; }
  /// Which child was taken to reach the given level.
  int child_number(unsigned at_level) const {
    return static_cast<int>(path >> shift(at_level) & 7U);
  }
  bool contains(const CellId &other) const {
    return root == other.root && level <= other.level &&
           path >> shift(level) == other.path >> shift(level);
  }
  std::uint64_t hash() const {
    return scrambled(scrambled(root * std::uint64_t(32) + level) ^ path);
  }

  /// From the cell's reference coordinates to its root's.
  AffineMap to_root(const ReferenceCell &reference) const {
    AffineMap map;
    if (reference.shape == Shape::simplex) {
      for (unsigned l = 1; l <= level; ++l)
        map = map.after(reference.children[child_number(l)]);
      return map;
    }
    double size = 1;
    for (unsigned l = 1; l <= level; ++l) {
      size /= 2;
      map.origin = map.origin + size * reference.vertices[child_number(l)];
    }
    for (int d = 0; d < reference.dim; ++d)
      map.axes[d][d] = size;
    return map;
  }

  bool operator==(const CellId &b) const {
    return root == b.root && level == b.level && path == b.path;
  }
  bool operator<(const CellId &b) const {
    return std::tie(root, path, level) < std::tie(b.root, b.path, b.level);
  }

private:
  static unsigned shift(unsigned at_level) { return 3 * (max_level - at_level); }
};

} // namespace plume
