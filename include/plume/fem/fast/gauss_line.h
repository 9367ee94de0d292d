#pragma once

#include <plume/base/numbers.h>

namespace plume::kernels {

/// Tables of the Lagrange polynomials l_i through the Gauss points x_i, which have weights w_i.
struct GaussLine {
  explicit GaussLine(int n_points);

  /// Row by row: l_j'(x_i), and w_j l_i'(x_j) / w_i.
  std::vector<Simd> derivative;
  std::vector<Simd> weak_derivative;
  /// l_i at both ends, and that over w_i.
  std::array<std::vector<Simd>, 2> ends;
  std::array<std::vector<Simd>, 2> lifts;
};

} // namespace plume::kernels
