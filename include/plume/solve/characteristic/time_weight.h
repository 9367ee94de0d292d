#pragma once

#include <plume/fem/evaluator.h>

#include <algorithm>

namespace plume {

/// How long the end of a step weighs in it. Fluid that has entered lately has had less time.
struct TimeWeight {
  /// The weight of fluid of this age: zero at the inflow, and `full` from step + previous on.
  double at_age(double age) const {
    return std::min(age, step) - carry * std::clamp(age - step, 0., previous);
  }
  double full() const { return step - carry * previous; }

  double step = 0;
  double previous = 0;
  /// The share of the previous step's increment that BDF2 takes over; zero for Euler.
  double carry = 0;
  /// The projection of full() - at_age() behind Dirichlet sides, and behind those with a total
  /// flux. Empty where there is no such zone.
  std::array<Vector<double>, 2> shortfall;
};

} // namespace plume
