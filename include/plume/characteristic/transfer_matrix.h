#pragma once

#include <plume/space/space.h>

namespace plume {

/// For each owned cell, a dense block for each upstream cell that its feet reach.
class TransferMatrix {
public:
  explicit TransferMatrix(const Space<double> &functions);

  /// Adds weight phi_i(head) phi_j(foot) to the current row's block for an upstream cell.
  void add_point(int upstream_cell, const Point &head, const Point &foot, double weight);
  /// Rows are finished in the order of the cells.
  void finish_row();

  /// Overwrites the owned part of `result`.
  void multiply(const std::vector<double> &upstream_values, Vector<double> &result) const;

private:
  struct Samples {
    int size = 0;
    std::vector<Vec<Simd>> heads;
    std::vector<Vec<Simd>> feet;
    std::vector<Simd> weights;
  };
  void integrate(const Samples &samples, Simd *block);

  const Space<double> &space;
  /// The packs that a block's column takes.
  int column_size;
  std::map<int, Samples> pending;
  std::vector<Simd> at_heads;
  std::vector<Simd> at_feet;

  struct BlockRow {
    std::vector<int> cells;
    std::vector<Simd> blocks;
  };
  std::vector<BlockRow> rows;
};

} // namespace plume
