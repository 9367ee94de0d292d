#pragma once

#include <plume/base/standard.h>

namespace plume {

/// Which blocks a sparse matrix has. With each block, it has its mirror image.
class BlockPattern {
public:
  using Pairs = std::vector<std::pair<int, int>>;

  /// Each node couples to itself, and to those that it forms a pair with.
  BlockPattern(int n_nodes, const Pairs &pairs);

  int n_nodes() const { return int_size(starts) - 1; }
  /// A node's blocks are numbered from first(node), which is its own, to first(node + 1).
  int first(int node) const { return starts[node]; }
  int column(int block) const { return columns[block]; }
  int find(int node, int other) const {
    const int *all = columns.data();
    return static_cast<int>(std::find(all + first(node), all + first(node + 1), other) - all);
  }

  bool operator==(const BlockPattern &other) const {
    return starts == other.starts && columns == other.columns;
  }

  /// Nodes of one colour share no neighbour.
  std::vector<int> colours() const;

private:
  std::vector<int> starts;
  std::vector<int> columns;
};

} // namespace plume
