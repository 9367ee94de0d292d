#include <plume/fem/space/basis_change.h>

#include <plume/mesh/element/quadrature.h>

#include <algorithm>
#include <numeric>

namespace plume {

/// Our basis is orthonormal, so the way back is a projection B. The way there is (B^T B)^-1 B^T,
/// where B^T B is the other's mass matrix.
BasisChange::BasisChange(const Basis<double> &basis, const AffineMap &frame,
                         const std::function<double(int, const Point &)> &shape_value)
    : backward(basis.size(), basis.size()) {
  const Element &element = basis.element();
  const int n = basis.size();
  const Quadrature<double> rule = gauss<double>(element.dim, element.shape, element.degree + 1);
  Matrix<double> transposed(n, n);
  std::vector<double> own(n);
  for (int q = 0; q < rule.size(); ++q) {
    basis.values(frame(rule.points[q]), own.data());
    for (int j = 0; j < n; ++j)
      Matrix<double>::add_row(rule.weights[q] * shape_value(j, rule.points[q]), own.data(),
                              &transposed(j, 0), n);
  }
  for (int k = 0; k < n * n; ++k)
    backward.entries[k] = transposed(k % n, k / n);
  forward = (transposed * backward).inverted() * transposed;
}

void BasisChange::multiply(const Matrix<double> &matrix, const double *in, double *out) {
  for (int row = 0; row < matrix.rows; ++row)
    out[row] = std::inner_product(in, in + matrix.columns, &matrix(row, 0), 0.);
}

void BasisChange::residual_from_element(const double *other, double *own) const {
  std::fill_n(own, forward.columns, 0.);
  for (int row = 0; row < forward.rows; ++row)
    Matrix<double>::add_row(other[row], &forward(row, 0), own, forward.columns);
}

} // namespace plume
