#pragma once

#include <plume/solve/implicit/continuous_nodes.h>

namespace plume {

/// The sum of two Jacobi methods for diffusion: on each cell's own nodes, which damps the jumps,
/// and on the continuous nodes of the same degree, which the penalty does not hold back. So a large
/// penalty costs no iterations (Antonietti, Sarti, Verani and Zikatanov 2017).
class NodalJacobi {
public:
  /// P on hypercubes has no nodes.
  static bool suits(const Element &element) {
    return element.dim == 1 || element.shape == Shape::simplex || element.family == Family::Q;
  }

  explicit NodalJacobi(const DiffusionModel &model);

  /// Takes the residual of `count` batches.
  void take(int first, int count, const Simd *residual);
  /// Once it has all: hands the correction of each batch to `use(batch, coefficients)`. Collective.
  template <class Use>
  void hand_over(const Use &use) {
    nodes.sum_over_ranks(sums.data());
    for (std::size_t i = 0; i < sums.size(); ++i)
      sums[i] *= of_nodes[i];
    for (int batch = 0; batch < space.layout.n_batches; ++batch) {
      Simd *values = &at_nodes[space.offset(batch)];
      for (int i = 0; i < space.n; ++i)
        values[i] += nodes.gather(batch, i, sums.data());
      from_nodes.apply(values, scratch.data());
      use(batch, scratch.data());
    }
    ranges::fill(sums, 0);
  }

private:
  const Space<double> &space;
  ContinuousNodes nodes;
  /// From values at the nodes to coefficients, and its transpose.
  Table<double> from_nodes;
  Table<double> test_with_nodes;
  /// The inverses of the two diagonals.
  Vector<double> of_cells;
  std::vector<double> of_nodes;
  Vector<double> at_nodes;
  std::vector<double> sums;
  std::vector<Simd> scratch;
};

} // namespace plume
