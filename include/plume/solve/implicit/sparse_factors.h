#pragma once

#include <plume/fem/space/sparse_rows.h>
#include <plume/solve/implicit/frontal_factors.h>

namespace plume {

/// A sparse factorization. On one rank it tries FrontalFactors. Otherwise it is by Trilinos Amesos:
/// with MUMPS across the ranks, or with KLU on one. All members are collective.
class SparseFactors : boost::noncopyable {
public:
  /// Rough counts for a mesh with n unknowns a cell, under nested dissection.
  static double operations(const Mesh &mesh, int n);
  static bool fits_in_memory(const Mesh &mesh, int n);

  /// The last two are always by Amesos.
  enum Way { quick, careful, transposed };

  /// Throws NotConverged if the matrix is singular.
  SparseFactors(const Communicator &comm, const SparseRows &rows, Way way = quick);
  ~SparseFactors();

  /// Takes this rank's part of the right side, and leaves that of the solution.
  void solve(double *values);

private:
  struct Objects;
  std::unique_ptr<Objects> objects;
  std::optional<FrontalFactors> frontal;
};

} // namespace plume
