#include <plume/output/probes.h>

#include <plume/mesh/point_search.h>

namespace plume {

template <class Number>
Probes<Number>::Probes(const Space<Number> &functions, const std::vector<Point> &points)
    : space(functions) {
  const PointSearch search(space.mesh, points);
  counts = search.counts;
  for (const auto &[p, cell] : search.hits)
    hits.push_back(
        {p, cell,
         *space.mesh.template geometry<Number>(cell).pull_back(convert<Number>(points[p]))});
}

template <class Number>
std::vector<Number> Probes<Number>::operator()(const Vector<Number> &u) const {
  std::vector<Number> values(counts.size());
  for (const Hit &hit : hits)
    values[hit.point] += space.value(u, hit.cell, hit.reference) / counts[hit.point];
  if (!values.empty())
    space.mesh.comm.sum(values.data(), static_cast<int>(values.size()));
  return values;
}

template class Probes<double>;
template class Probes<Quad>;

} // namespace plume
