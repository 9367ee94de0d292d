#pragma once

#include <plume/solve/implicit/epetra.h>

namespace plume {

/// x = P A^-1 P^T r on Trilinos, with one ML cycle for the inverse. The rows of A are numbered rank
/// by rank.
class AlgebraicMultigrid : boost::noncopyable {
public:
  /// `general` stands convection and stretching, and `exact` factorizes A instead.
  enum class Kind { symmetric, general, exact };

  AlgebraicMultigrid(const Communicator &comm, const SparseRows &a, const SparseRows &p, Kind kind);
  ~AlgebraicMultigrid();

  /// Holds r before apply(), and x after it.
  double *values();
  void apply();

private:
  struct Objects;
  std::unique_ptr<Objects> objects;
};

} // namespace plume
