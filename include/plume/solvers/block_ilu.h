#pragma once

#include <plume/solvers/block_matrix.h>
#include <plume/solvers/implicit_system.h>

namespace plume {

/// An incomplete factorization of inertia M - factor A on this rank's cells, with dense blocks and
/// no fill. Cells are eliminated in the order of least discarded fill (Persson and Peraire). That
/// is downwind where convection dominates, and along the strong couplings of stretched cells.
class BlockIlu {
public:
  /// The matrix must outlive it. `by_lines` suits diffusion, but a weak wind must not be dropped.
  BlockIlu(const BlockMatrix &blocks, const StageWeights &weights, bool by_lines);

  /// Adds the approximate solution to x.
  void add_solution(const Vector<double> &r, Vector<double> &x);

private:
  void find_order(bool by_lines);
  void drop_weak(std::vector<double> &couplings);
  double *pivot(int cell) { return &pivots[std::size_t(cell) * n * n]; }

  const BlockMatrix &matrix;
  const Space<double> &space;
  int n;
  double factor;
  /// For each block.
  std::vector<bool> is_kept;
  std::vector<int> order;
  /// Each cell's place in that order; -1 for ghosts.
  std::vector<int> places;
  /// The inverses of the diagonal blocks.
  std::vector<double> pivots;
  std::vector<double> solution;
};

} // namespace plume
