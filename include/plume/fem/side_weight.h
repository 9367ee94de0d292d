#pragma once

#include <plume/base/formula/field.h>
#include <plume/fem/problem/problem.h>

namespace plume {

/// On a face, a point's value is the mean over the cells that meet there, each weighted by its D:
/// the better conductor has the smaller gradients, and so the smaller error.
class SideWeight {
public:
  SideWeight(const Diffusivity &diffusivity, double time)
      : size({diffusivity.trace().may_jump() ? diffusivity.trace() : 1.}) {
    size.set_time(time);
  }

  double operator()(const Point &x, const CellInfo &cell) {
    Places<double> place(1);
    place.set(0, 0, x, cell);
    const double weight = size.evaluate(place)[0][0];
    return std::isfinite(weight) ? std::max(weight, 1e-100) : 1;
  }

private:
  Formulas<double> size;
};

} // namespace plume
