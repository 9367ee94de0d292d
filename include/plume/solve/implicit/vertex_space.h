#pragma once

#include <plume/solve/implicit/algebraic_multigrid.h>
#include <plume/solve/implicit/continuous_nodes.h>

namespace plume {

/// Corrects smooth errors of diffusion with the continuous elements of degree 1, which feel no
/// penalty. Faces that are not joined, such as hanging ones, tie their vertices by springs.
class VertexSpace {
public:
  explicit VertexSpace(const DiffusionModel &model);

  /// Takes the residual of `count` batches.
  void restrict_residual(int first, int count, const Simd *residual);
  /// Solves, and adds the correction.
  void correct(Vector<double> &x);

private:
  const Space<double> &space;
  ContinuousNodes vertices;
  /// From the vertices' values to the coefficients, by the L2 projection; and its transpose.
  Table<double> prolongation;
  Table<double> restriction;
  std::vector<Simd> at_vertices;
  std::vector<double> sums;
  Multigrid multigrid;
};

} // namespace plume
