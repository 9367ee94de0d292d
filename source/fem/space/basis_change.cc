#include <plume/fem/space/basis_change.h>

#include <plume/mesh/element/quadrature.h>

namespace plume {

/// Our basis is orthonormal, so the way back is a projection B. The way there is (B^T B)^-1 B^T,
/// where B^T B is the other's mass matrix.
BasisChange::BasisChange(const Basis<double> &basis, const AffineMap &frame,
                         const std::function<double(int, const Point &)> &shape_value)
    : other_in_ours(basis.size(), basis.size()) {
  const Element &element = basis.element();
  const int n = basis.size();
  const Quadrature<double> rule = gauss<double>(element.dim, element.shape, element.degree + 1);
  std::vector<double> own(n);
  for (int q = 0; q < rule.size(); ++q) {
    basis.values(frame(rule.points[q]), own.data());
    for (int j = 0; j < n; ++j)
      Matrix<double>::add_row(rule.weights[q] * shape_value(j, rule.points[q]), own.data(),
                              &other_in_ours(j, 0), n);
  }
  duals = (other_in_ours * transposed(other_in_ours)).inverted() * other_in_ours;
  ours_in_other = transposed(duals);
}

void BasisChange::combine(const double *factors, const Matrix<double> &rows, double *sum) {
  std::fill_n(sum, rows.columns, 0.);
  for (int row = 0; row < rows.rows; ++row)
    Matrix<double>::add_row(factors[row], &rows(row, 0), sum, rows.columns);
}

} // namespace plume
