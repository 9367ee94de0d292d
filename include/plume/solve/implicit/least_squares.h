#pragma once

#include <plume/base/formula/interval.h>
#include <plume/fem/space/matrix.h>

namespace plume {

/// Returns their lengths.
std::vector<double> normalize_columns(Matrix<double> &matrix);

struct LeastSquares {
  using Values = std::vector<double>;
  /// Empty where the model cannot be computed.
  std::function<Values(const Values &)> misfits;
  /// Of the misfits, where they were last computed.
  std::function<Matrix<double>(const Values &)> jacobian;
  std::vector<Interval> bounds;

  /// The length of the misfits that the observations' own range has, and the share of it that may
  /// be the model's noise. Both are known after the first misfits.
  double spread = 0;
  double noise = 0;

  /// By the Levenberg-Marquardt method of the GNU Scientific Library, with steps that depend on no
  /// unit or origin of the unknowns. Returns whether x is a minimum. The last Jacobian is that at
  /// x.
  bool minimize(Values &x, int n_misfits);
};

} // namespace plume
