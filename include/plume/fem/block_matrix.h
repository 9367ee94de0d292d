#pragma once

#include <plume/fem/space/sparse_rows.h>

namespace plume {

/// Adds A in to out. It reads the ghosts of `in` as they are, and does not communicate.
using LocalMap = std::function<void(const Vector<double> &in, Vector<double> &out)>;

/// The owned rows of an operator that couples each cell to those across its faces.
class BlockMatrix {
public:
  /// Finds the entries between the first `n_modes` basis functions by probing. Cells that share no
  /// neighbour are probed together, so the vectorized kernels are applied only some times for each
  /// mode. If the map `is_local` to each cell, once is enough. It may also couple `further_pairs`
  /// of owned cells.
  BlockMatrix(const Space<double> &functions, int n_modes, const LocalMap &map,
              bool is_local = false, const std::vector<std::pair<int, int>> &further_pairs = {});

  /// A cell's blocks are numbered from first(cell), which is its own, to first(cell + 1).
  int first(int cell) const { return starts[cell]; }
  int column(int block) const { return columns[block]; }
  int find(int cell, int other) const;
  /// Column by column.
  const double *entries(int block) const { return &values[std::size_t(block) * n * n]; }

  /// Adds `factor` times the matrix. Collective.
  void add_to(double factor, SparseRows &rows) const;

  const Space<double> &space;
  const int n;

private:
  void find_neighbors(bool is_local, const std::vector<std::pair<int, int>> &further_pairs);
  std::vector<int> colours() const;

  std::vector<int> starts;
  std::vector<int> columns;
  std::vector<double> values;
};

} // namespace plume
