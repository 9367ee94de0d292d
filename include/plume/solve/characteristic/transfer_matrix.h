#pragma once

#include <plume/fem/space/space.h>

namespace plume {

/// For each owned cell, a dense block for each upstream cell that its feet reach.
class TransferMatrix {
public:
  explicit TransferMatrix(const Space<double> &functions)
      : space(functions), column_size((space.n + lanes - 1) / lanes), shapes(space.n) {}

  /// Adds weight phi_i(head) phi_j(foot) to the current row's block for an upstream cell.
  void add_point(int upstream_cell, const Point &head, const Point &foot, double weight);
  /// Rows are finished in the order of the cells.
  void finish_row();

  /// One pass over the blocks serves one vector or two. `upstream_values` has their coefficients
  /// side by side for each cell. Overwrites the owned parts of the results.
  void multiply(const std::vector<double> &upstream_values,
                const std::vector<Vector<double> *> &results) const;

private:
  struct PointPack {
    Vec<Simd> head, foot;
    Simd weight;
  };
  struct Samples {
    int cell = -1;
    int size = 0;
    std::vector<PointPack> packs;
  };
  Samples &samples_for(int upstream_cell);
  void integrate(const Samples &samples, Simd *block);

  const Space<double> &space;
  /// The packs that a block's column takes.
  int column_size;
  /// The first `n_pending` belong to the current row; the others keep their memory.
  std::vector<Samples> pending;
  int n_pending = 0;
  std::vector<Simd> shapes;
  std::vector<Simd> at_heads;
  std::vector<Simd> at_feet;

  struct BlockRow {
    std::vector<int> cells;
    std::vector<Simd> blocks;
  };
  std::vector<BlockRow> rows;
};

} // namespace plume
