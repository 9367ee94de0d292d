#pragma once

#include <plume/fem/space/space.h>

namespace plume {

/// What a function's highest modes tell of its error in space.

template <class Number>
std::vector<int> highest_modes(const Space<Number> &space) {
  std::vector<int> highest;
  for (int i = 0; i < space.n; ++i) {
    const Vec<int> &degrees = space.basis.degrees(i);
    if ((space.element.family == Family::P ? dot(degrees, {1, 1, 1})
                                           : *ranges::max_element(degrees)) == space.element.degree)
      highest.push_back(i);
  }
  return highest;
}

/// The modes of a wave fall off geometrically, so the next one is about this.
inline double next_mode(double square_of_highest, int degree) {
  return std::pow(square_of_highest, (degree + 1.) / (2 * degree));
}

/// An estimate of the mean error, relative to the range. Collective.
template <class Number>
double error_in_space(const Space<Number> &space, const Vector<Number> &u, double range) {
  const std::vector<int> highest = highest_modes(space);
  Simd sum{};
  for (std::size_t first = 0; first < space.n_owned_packs(); first += space.n)
    for (const int i : highest)
      sum += leading(u[first + i]) * (1 / range) * (leading(u[first + i]) * (1 / range));
  return next_mode(space.mesh.comm.sum(sum_of_lanes(sum)) /
                       static_cast<double>(space.mesh.n_global_cells),
                   space.element.degree);
}

} // namespace plume
