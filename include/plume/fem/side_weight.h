#pragma once

#include <plume/base/formula/field.h>
#include <plume/fem/problem/problem.h>

namespace plume {

/// On a face, a point's value is the mean over the cells that meet there, each weighted by its D:
/// the better conductor has the smaller gradients, and so the smaller error.
class SideWeight {
public:
  SideWeight(const Diffusivity &diffusivity, double time);

  double operator()(const Point &x, const CellInfo &cell);

private:
  Formulas<double> size;
};

} // namespace plume
