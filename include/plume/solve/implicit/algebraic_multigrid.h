#pragma once

#include <plume/solve/implicit/epetra.h>

namespace plume {

/// x = P A^-1 P^T r on Trilinos, with one ML cycle for the inverse. The rows of A are numbered rank
/// by rank.
class AlgebraicMultigrid {
public:
  /// `general` stands convection and stretching, and `exact` factorizes A instead.
  enum class Kind { symmetric, general, exact };

  AlgebraicMultigrid(const Communicator &comm, const SparseRows &a, const SparseRows &p, Kind kind);
  ~AlgebraicMultigrid();
  AlgebraicMultigrid(const AlgebraicMultigrid &) = delete;
  AlgebraicMultigrid &operator=(const AlgebraicMultigrid &) = delete;

  /// Holds r before apply(), and x after it.
  double *values();
  void apply();

private:
  struct Objects;
  std::unique_ptr<Objects> objects;
};

} // namespace plume
