#pragma once

#include <plume/fem/space/sparse_rows.h>

namespace plume {

/// A sparse factorization by Trilinos Amesos: with MUMPS across the ranks, or with KLU on one if
/// Trilinos has no MUMPS. All members are collective.
class SparseFactors : boost::noncopyable {
public:
  /// Rough counts for a mesh with n unknowns a cell, under nested dissection.
  static double operations(const Mesh &mesh, int n);
  static bool fits_in_memory(const Mesh &mesh, int n);

  /// Throws NotConverged if the matrix is singular.
  SparseFactors(const Communicator &comm, const SparseRows &rows, bool is_transposed = false);
  ~SparseFactors();

  /// Takes this rank's part of the right side, and leaves that of the solution.
  void solve(double *values);

private:
  struct Objects;
  std::unique_ptr<Objects> objects;
};

} // namespace plume
