#include <plume/fem/side_weight.h>

namespace plume {
namespace {

Expression size_where_it_jumps(const Diffusivity &diffusivity) {
  Expression trace;
  for (int d = 0; d < diffusivity.dim; ++d)
    trace = trace + diffusivity.entry(d, d);
  return trace.may_jump() ? trace : 1.;
}

} // namespace

SideWeight::SideWeight(const Diffusivity &diffusivity, double time)
    : size({size_where_it_jumps(diffusivity)}) {
  size.set_time(time);
}

double SideWeight::operator()(const Point &x, const CellInfo &cell) {
  Places<double> place(1);
  place.set(0, 0, x, cell);
  const double weight = size.evaluate(place)[0][0];
  return std::isfinite(weight) ? std::max(weight, 1e-100) : 1;
}

} // namespace plume
