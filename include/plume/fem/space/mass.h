#pragma once

#include <plume/fem/space/cell_points.h>

namespace plume {

/// The mass matrix and its inverse, batch by batch:
///  - affine cells with one capacity c: c |K| times the identity;
///  - other cells with Q elements: diagonal at the k + 1 Gauss points, with the Jacobian projected
///    onto Q_k, which keeps it exact against constants;
///  - other cells, and those in which c varies: dense.
template <class Number>
class Mass {
public:
  using P = Pack<Number>;

  Mass(const Layout &layout, const Basis<Number> &basis, const CellPoints<Number> &points,
       const Expression &capacity = 1.);

  /// In place, on the coefficients of `count` batches from `first` on.
  void apply(int first, int count, P *values) const { multiply(first, count, values, 0); }
  void solve(int first, int count, P *values) const { multiply(first, count, values, 1); }

  /// Solves on one batch, but returns a common factor for the caller to apply. That saves a pass.
  P solve_up_to_factor(int batch, P *values) const {
    if (is_diagonal(batch))
      return volumes[1][batch];
    solve(batch, 1, values);
    return splat<P>(1.);
  }

  const P &volume(int batch) const { return volumes[0][batch]; }
  bool is_diagonal(int batch) const { return all_diagonal || blocks[0][batch].empty(); }
  /// The integrals of the polynomials with these coefficients.
  P integral(int batch, const P *coefficients) const;

  /// The diagonal, or on a Q element that is not affine its likeness |K|.
  P diagonal(int batch, int i) const {
    return int_size(blocks[0][batch]) == n * n ? blocks[0][batch][i * (n + 1)] : volume(batch);
  }

  /// A batch's matrices, and the means to replace them. volume() stays as it is.
  Matrix<P> block(int batch) const;
  void set_block(int batch, Matrix<P> matrix);

private:
  void multiply(int first, int count, P *values, int inverse) const;
  void multiply_block(const std::vector<P> &block, P *values) const;

  int n;
  bool all_diagonal = true;
  std::optional<Shapes<Number>> gauss_points;
  /// For the matrix, and for its inverse. A block has n entries at Gauss points, or n^2.
  std::array<std::vector<P>, 2> volumes;
  std::array<std::vector<std::vector<P>>, 2> blocks;
  mutable std::vector<P> scratch;
};

} // namespace plume
