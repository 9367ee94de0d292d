#pragma once

#include <cmath>

namespace plume {

/// x is the radius.
enum class Symmetry { none, axial, spherical };

/// The circle or the sphere that a point of the mesh stands for. It weighs every integral.
template <class Number>
Number weight_of(Symmetry symmetry, const Number &x) {
  return symmetry == Symmetry::none    ? Number(1.)
         : symmetry == Symmetry::axial ? 2 * M_PI * x
                                       : 4 * M_PI * x * x;
}

} // namespace plume
