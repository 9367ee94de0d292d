#pragma once

#include <plume/base/tensor.h>

namespace plume {

/// A small dense matrix, row by row. With packs as entries, it is one matrix for each lane.
template <class T>
struct Matrix {
  Matrix(int n_rows = 0, int n_columns = 0)
      : rows(n_rows), columns(n_columns), entries(rows * columns) {}

  T &operator()(int row, int column) { return entries[row * columns + column]; }
  const T &operator()(int row, int column) const { return entries[row * columns + column]; }

  /// By Gauss-Jordan without pivoting, for positive definite matrices.
  Matrix inverted() const {
    Matrix a = *this;
    const int n = rows;
    for (int p = 0; p < n; ++p) {
      T *pivot_row = &a(p, 0);
      const T scale = 1. / std::exchange(pivot_row[p], splat<T>(1.));
      for (int c = 0; c < n; ++c)
        pivot_row[c] *= scale;
      for (int r = 0; r < n; ++r)
        if (r != p)
          add_row(-std::exchange(a(r, p), T{}), pivot_row, &a(r, 0), n);
    }
    return a;
  }

  Matrix operator*(const Matrix &other) const {
    Matrix product(rows, other.columns);
    for (int r = 0; r < rows; ++r)
      for (int i = 0; i < columns; ++i)
        add_row((*this)(r, i), &other(i, 0), &product(r, 0), other.columns);
    return product;
  }

  /// to += factor from
  static void add_row(T factor, const T *from, T *to, int length) {
#pragma GCC unroll 4
    for (int c = 0; c < length; ++c)
      to[c] += factor * from[c];
  }

  int rows;
  int columns;
  std::vector<T> entries;
};

/// By LAPACK's singular value decomposition. Singular values below `least_share` of the largest
/// count as zero.
Matrix<double> pseudo_inverse(const Matrix<double> &matrix, double least_share = 1e-11);

template <class T>
Matrix<T> transposed(const Matrix<T> &matrix) {
  Matrix<T> result(matrix.columns, matrix.rows);
  for (int r = 0; r < matrix.rows; ++r)
    for (int c = 0; c < matrix.columns; ++c)
      result(c, r) = matrix(r, c);
  return result;
}

} // namespace plume
