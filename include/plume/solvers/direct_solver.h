#pragma once

#include <plume/solvers/implicit_system.h>

namespace plume {

/// A sparse factorization on one rank, by Trilinos Amesos. It is the last resort on strongly
/// stretched cells, where smoothing fails.
class DirectSolver {
public:
  /// Whether the factors are likely to take no more than a few GB.
  static bool is_affordable(const Space<double> &space) {
    return space.n_global_dofs() <= (space.mesh.dim == 3 ? 40000U : 300000U);
  }

  /// The weak forms assemble the system's matrix.
  DirectSolver(const Discretization<double> &discretization, const ImplicitSystem &system);
  ~DirectSolver();
  DirectSolver(const DirectSolver &) = delete;
  DirectSolver &operator=(const DirectSolver &) = delete;

  void apply(const Vector<double> &r, Vector<double> &x);

private:
  struct Objects;
  const Space<double> &space;
  std::unique_ptr<Objects> objects;
};

} // namespace plume
