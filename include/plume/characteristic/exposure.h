#pragma once

#include <plume/operators/term.h>

#include <algorithm>

namespace plume {

/// How long the end of a step weighs in it. Fluid that has entered lately has had less time.
struct Exposure {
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

/// The source at the end of a step, weighed by the exposure.
class ExposedSource {
public:
  explicit ExposedSource(const Discretization<double> &discretization);

  /// Adds theta s(u) to `sum`, and returns its integral. Collective.
  double add(const Exposure &exposure, double time, const Vector<double> &u, Vector<double> &sum);
  /// The integral of shortfall times s(u) over each cell, batch by batch.
  std::vector<Simd> withheld(const Vector<double> &shortfall, double time, const Vector<double> &u);

private:
  /// (full - the sum of the shortfalls) s(u) at a batch's points.
  Simd *weigh(int batch, double full, std::initializer_list<const Vector<double> *> shortfalls,
              const Vector<double> &u);

  const Space<double> &space;
  Field<Simd> source;
  std::vector<Simd> values;
  std::vector<Simd> missing;
};

} // namespace plume
