#pragma once

#include <plume/fem/block_pattern.h>

namespace plume {

/// The order in which a multifrontal factorization eliminates the nodes of a pattern (Duff and Reid
/// 1983). It is METIS's nested dissection, or the nodes' own order if that gives a narrow band.
class FrontPlan {
public:
  explicit FrontPlan(BlockPattern blocks);

  /// A dense matrix, in which some nodes are eliminated. What that leaves on the others is added to
  /// the front's parent.
  struct Front {
    /// Where its nodes start in `nodes`. The pivots come first.
    std::size_t first;
    int n_nodes;
    int n_pivots;
    /// They are the latest fronts that have no parent yet.
    int n_children;
  };

  /// For blocks of n rows.
  double operations(int n) const { return block_operations * n * n * n; }
  double entries(int n) const { return block_entries * n * n; }

  const BlockPattern pattern;
  std::vector<Front> fronts;
  std::vector<int> nodes;

private:
  double block_operations = 0;
  double block_entries = 0;
};

} // namespace plume
