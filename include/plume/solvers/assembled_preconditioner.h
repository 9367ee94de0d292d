#pragma once

#include <plume/solvers/block_ilu.h>
#include <plume/solvers/coarse_space.h>
#include <plume/solvers/krylov.h>
#include <plume/solvers/sparse_factors.h>

namespace plume {

/// For inertia M - factor (diffusion + transport), from assembled matrices: a block ILU under a
/// coarse space, or a direct solver. All members are collective.
class AssembledPreconditioner {
public:
  /// Whether a direct solver is likely to beat the iteration.
  static bool is_direct_quick(const Space<double> &space);

  /// `transport` is the derivative of convection and the source; it may be empty.
  AssembledPreconditioner(const Discretization<double> &what, const Stage<double> &now,
                          const LocalMap &transport, bool is_direct);

  bool is_direct() const { return !blocks; }
  /// Of a direct solver's system.
  SparseRows system_rows(const StageWeights &weights) const;
  void factorize(const StageWeights &weights);
  /// `system` is the true matrix.
  void apply(const LinearMap &system, const Vector<double> &r, Vector<double> &x);

private:
  const Discretization<double> discretization;
  const Space<double> &space;
  Stage<double> stage;

  SparseRows rows;
  std::optional<SparseFactors> factors;
  std::vector<double> values;

  std::optional<BlockMatrix> blocks;
  /// Of the transport between the cells' means.
  std::optional<BlockMatrix> means;
  std::optional<BlockIlu> ilu;
  std::optional<CoarseSpace> coarse;
  Vector<double> rest;
};

} // namespace plume
