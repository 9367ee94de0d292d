#pragma once

#include <plume/fem/space/basis.h>
#include <plume/fem/space/matrix.h>

#include <functional>

namespace plume {

/// Between a Basis and another one for the same polynomials, such as a deal.II element's.
class BasisChange {
public:
  /// `shape_value(i, x)` is the other basis, and `frame` takes its reference coordinates to ours.
  BasisChange(const Basis<double> &basis, const AffineMap &frame,
              const std::function<double(int, const Point &)> &shape_value);

  void to_element(const double *own, double *other) const { multiply(forward, own, other); }
  void from_element(const double *other, double *own) const { multiply(backward, other, own); }
  /// From integrals against the other basis to those against ours.
  void residual_from_element(const double *other, double *own) const;

private:
  static void multiply(const Matrix<double> &matrix, const double *in, double *out);

  Matrix<double> forward;
  Matrix<double> backward;
};

} // namespace plume
