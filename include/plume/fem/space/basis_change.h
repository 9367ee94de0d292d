#pragma once

#include <plume/fem/space/basis.h>
#include <plume/fem/space/matrix.h>

namespace plume {

/// Between a Basis and another one for the same polynomials, such as a deal.II element's.
class BasisChange {
public:
  /// `shape_value(i, x)` is the other basis, and `frame` takes its reference coordinates to ours.
  BasisChange(const Basis<double> &basis, const AffineMap &frame,
              const std::function<double(int, const Point &)> &shape_value);

  void to_element(const double *own, double *other) const { combine(own, ours_in_other, other); }
  void from_element(const double *other, double *own) const { combine(other, other_in_ours, own); }
  /// From integrals against the other basis to those against ours.
  void residual_from_element(const double *other, double *own) const { combine(other, duals, own); }

private:
  static void combine(const double *factors, const Matrix<double> &rows, double *sum);

  /// Each row is a function of one basis in the other, or one of the other's dual basis in ours.
  Matrix<double> other_in_ours;
  Matrix<double> ours_in_other;
  Matrix<double> duals;
};

} // namespace plume
