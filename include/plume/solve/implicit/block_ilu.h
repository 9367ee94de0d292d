#pragma once

#include <plume/fem/block_matrix.h>

namespace plume {

/// An incomplete factorization of D - factor A on this rank's cells, with dense blocks and
/// no fill. Cells are eliminated in the order of least discarded fill (Persson and Peraire). That
/// is downwind where convection dominates, and along the strong couplings of stretched cells.
class BlockIlu {
public:
  /// D has a block for each cell. `by_lines` suits diffusion, but a weak wind must not be dropped.
  BlockIlu(const BlockMatrix &blocks, double weight, std::vector<double> diagonal, bool by_lines,
           bool keeps_matrix);

  /// Adds the approximate solution to x. Both have a vector for each field of the blocks.
  void add_solution(const Vector<double> *r, Vector<double> *x);

  /// With the matrix itself in single precision, if that was kept. x has its ghosts.
  void multiply(const Vector<double> &x, Vector<double> &product);

private:
  void find_order(bool by_lines);
  void drop_weak(std::vector<double> &couplings);
  void eliminate(int cell);
  void store_sweeps();
  void store_matrix();
  /// factor inverse A, for a block A. It holds until the next call.
  const std::vector<double> &coupling(const double *inverse, int block);
  /// Of A, as the elimination has left it.
  const double *block_of(int block) const {
    return changed.empty() ? matrix.entries(block) : &changed[std::size_t(block) * n * n];
  }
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
  /// The inverses of the diagonal blocks, until the sweeps have them.
  std::vector<double> pivots;
  /// A copy of A, once the elimination changes it beside the diagonal.
  std::vector<double> changed;
  std::vector<double> scratch;
  /// For the way forward and the way back: the blocks as they are met, each times its row's
  /// pivot. Single precision halves the traffic that limits them.
  struct Sweep {
    std::vector<float> blocks;
    /// For each row, how many blocks it has off the diagonal; and the place of each one's column.
    std::vector<int> counts;
    std::vector<int> columns;
  };
  std::array<Sweep, 2> sweeps;
  /// Its blocks in the order of the BlockMatrix, each row over its largest entry.
  std::vector<float> entries;
  std::vector<double> row_scales;
  /// A factor's coefficients, cell by cell.
  std::vector<double> by_cell;
  /// Of each pivot, whose entries are at most 1.
  std::vector<double> scales;
  /// In the order of elimination.
  std::vector<double> solution;
};

} // namespace plume
