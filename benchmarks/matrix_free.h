#pragma once

#include <functional>

namespace plume::benchmark {

/// An operator of deal.II's MatrixFree on the box of periodic_box(), written as its tutorials do:
/// degree known at compile time, FE_DGQ for advection and FE_DGQHermite for the Laplacian.
struct MatrixFreeOperator {
  std::function<void()> apply;
  /// u . R(u) for the projection of the box's initial value, by which to compare operators.
  double energy;
};

MatrixFreeOperator matrix_free_advection_p2_2d(int cells);
MatrixFreeOperator matrix_free_advection_q3(int dim, int cells);
MatrixFreeOperator matrix_free_laplacian_q3_3d(int cells);

/// The width of deal.II's own SIMD packs.
int matrix_free_lanes();

} // namespace plume::benchmark
