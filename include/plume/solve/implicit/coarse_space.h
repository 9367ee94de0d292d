#pragma once

#include <plume/solve/implicit/algebraic_multigrid.h>
#include <plume/solve/implicit/cell_model.h>

namespace plume {

/// Corrects smooth errors with one unknown a cell. Piecewise constants alone would feel the whole
/// penalty, so each gets a least-squares slope from its neighbours. That makes them nearly
/// continuous, and the two-point finite volume matrix a good likeness of their energy.
class CoarseSpace {
public:
  /// `matrix` is empty, or holds the other terms' part of the cells' equations.
  CoarseSpace(const DiffusionModel &model, AlgebraicMultigrid::Kind kind, SparseRows matrix = {});

  /// Takes the residual of `count` batches.
  void restrict_residual(int first, int count, const Simd *residual);
  /// Solves, and adds the correction.
  void correct(Vector<double> &x);

private:
  const Space<double> &space;
  /// The basis functions of degree 0 and 1.
  std::vector<int> modes;
  std::unique_ptr<AlgebraicMultigrid> multigrid;
};

} // namespace plume
