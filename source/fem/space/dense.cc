#include <plume/fem/space/matrix.h>

#include <Epetra_LAPACK.h>

namespace plume {

Matrix<double> pseudo_inverse(const Matrix<double> &matrix, double least_share) {
  // LAPACK reads by columns, and so decomposes the transpose into U S V'.
  Matrix<double> a = matrix;
  const int m = a.columns;
  const int n = a.rows;
  const int rank = std::min(m, n);
  std::vector<double> values(rank);
  Matrix<double> left(rank, m);
  Matrix<double> right(n, rank);
  int size = 70 * (m + n);
  std::vector<double> work(size);
  int code = 0;
  Epetra_LAPACK().GESVD('S', 'S', m, n, a.entries.data(), m, values.data(), left.entries.data(), m,
                        right.entries.data(), rank, work.data(), &size, &code);
  if (code != 0)
    throw RunError("LAPACK could not decompose a matrix, which is likely not finite");
  for (int r = 0; r < n; ++r)
    for (int i = 0; i < rank; ++i)
      right(r, i) = values[i] > least_share * values[0] ? right(r, i) / values[i] : 0;
  return transposed(right * left);
}

} // namespace plume
