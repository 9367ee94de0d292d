#include <plume/io/output/probes.h>

#include <plume/mesh/point_search.h>

namespace plume {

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
    space.mesh.comm.sum(total_weights.data(), int_size(points));
}

template <class Number>
std::vector<Number> Probes<Number>::operator()(const Vector<Number> &u) const {
  std::vector<Number> values(total_weights.size());
  for (const Hit &hit : hits)
    values[hit.point] +=
        space.value(u, hit.cell, hit.reference) / (total_weights[hit.point] / hit.weight);
  if (!values.empty())
    space.mesh.comm.sum(values.data(), int_size(values));
  return values;
}

template class Probes<double>;
template class Probes<Quad>;

} // namespace plume
