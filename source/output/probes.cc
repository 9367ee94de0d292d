#include <plume/output/probes.h>

#include <plume/mesh/box_tree.h>

namespace plume {

template <class Number>
Probes<Number>::Probes(const Space<Number> &functions, const std::vector<Point> &points)
    : space(functions), counts(points.size()) {
  if (points.empty())
    return;
  const Mesh &mesh = space.mesh;
  std::vector<BoundingBox> boxes(points.size());
  for (std::size_t p = 0; p < points.size(); ++p)
    boxes[p].include(points[p]);
  const BoxTree tree(boxes);
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    for (const int p : tree.meeting(bounding_box(mesh.reference, mesh.geometry(cell)))) {
      const auto x = mesh.geometry<Number>(cell).pull_back(convert<Number>(points[p]));
      if (x && distance_outside(mesh.reference, convert<double>(*x)) < 1e-9) {
        hits.push_back({p, cell, *x});
        ++counts[p];
      }
    }
  mesh.comm.sum(counts.data(), static_cast<int>(counts.size()));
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
