#include <plume/io/output/probes.h>

#include <plume/mesh/point_search.h>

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

template <class Number>
Probes<Number>::Probes(const Space<Number> &functions, const std::vector<Point> &points,
                       const Diffusivity &diffusivity, double time)
    : space(functions), total_weights(points.size()) {
  SideWeight weight(diffusivity, time);
  const PointSearch search(space.mesh, points);
  for (const auto &[p, cell] : search.hits) {
    hits.push_back(
        {p, cell, *space.mesh.template geometry<Number>(cell).pull_back(convert<Number>(points[p])),
         weight(points[p], space.mesh.cell_info(cell))});
    total_weights[p] += hits.back().weight;
  }
  if (!points.empty())
    space.mesh.comm.sum(total_weights.data(), static_cast<int>(points.size()));
}

template <class Number>
std::vector<Number> Probes<Number>::operator()(const Vector<Number> &u) const {
  std::vector<Number> values(total_weights.size());
  for (const Hit &hit : hits)
    values[hit.point] +=
        space.value(u, hit.cell, hit.reference) / (total_weights[hit.point] / hit.weight);
  if (!values.empty())
    space.mesh.comm.sum(values.data(), static_cast<int>(values.size()));
  return values;
}

template class Probes<double>;
template class Probes<Quad>;

} // namespace plume
