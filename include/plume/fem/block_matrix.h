#pragma once

#include <plume/fem/block_pattern.h>
#include <plume/fem/space/sparse_rows.h>

namespace plume {

/// Adds A in to out. It reads the ghosts of `in` as they are, and does not communicate.
using LocalMap = std::function<void(const Vector<double> &in, Vector<double> &out)>;

/// The two cells of each inner face.
BlockPattern::Pairs neighbor_pairs(const Mesh &mesh);

/// The owned rows of an operator, with a dense block for each pair of cells that it couples.
class BlockMatrix : public BlockPattern {
public:
  /// It is zero, and has the entries between the first `n_modes` basis functions.
  BlockMatrix(const Space<double> &functions, int n_modes, const Pairs &pairs);

  /// Finds the entries. Cells that share no neighbour are probed together, so the vectorized
  /// kernels are applied only some times for each mode.
  void probe(const LocalMap &map);

  /// Column by column.
  const double *entries(int block) const { return &values[std::size_t(block) * n * n]; }

  /// Adds `factor` times the matrix. Collective.
  void add_to(double factor, SparseRows &rows) const;

  const Space<double> &space;
  const int n;
  /// Of all blocks.
  std::vector<double> values;

private:
  /// The cells that are probed together, and the owned cell and the block of each response.
  struct Colour {
    std::vector<int> cells;
    Pairs reached;
  };

  std::vector<Colour> probes;
};

} // namespace plume
