#pragma once

#include <plume/base/formula/interval.h>
#include <plume/fem/space/matrix.h>

#include <functional>

namespace plume {

struct LeastSquares {
  using Values = std::vector<double>;
  /// Empty where the model cannot be computed.
  std::function<Values(const Values &)> misfits;
  /// Of the misfits, where they were last computed.
  std::function<Matrix<double>()> jacobian;
  std::vector<Interval> bounds;

  /// By the Levenberg-Marquardt method of the GNU Scientific Library. An unknown that starts
  /// positive and has no negative bound moves by factors. Returns whether x has settled.
  bool minimize(Values &x, int n_misfits) const;
};

} // namespace plume
