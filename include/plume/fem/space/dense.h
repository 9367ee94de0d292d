#pragma once

#include <plume/fem/space/matrix.h>

namespace plume {

/// By LAPACK's singular value decomposition. Singular values below `least_share` of the largest
/// count as zero.
Matrix<double> pseudo_inverse(const Matrix<double> &matrix, double least_share = 1e-11);

inline Matrix<double> transposed(const Matrix<double> &matrix) {
  Matrix<double> result(matrix.columns, matrix.rows);
  for (int r = 0; r < matrix.rows; ++r)
    for (int c = 0; c < matrix.columns; ++c)
      result(c, r) = matrix(r, c);
  return result;
}

} // namespace plume
