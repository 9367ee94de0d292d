#pragma once

#include <plume/fem/side_weight.h>
#include <plume/fem/space/space.h>
#include <plume/mesh/point_search.h>

namespace plume {

/// The solution at fixed points.
template <class Number>
class Probes {
public:
  Probes(const Space<Number> &functions, const std::vector<Point> &points,
         const Diffusivity &diffusivity, double time)
      : space(functions), total_weights(points.size()) {
    SideWeight weight(diffusivity, time);
    const PointSearch search(space.mesh, points);
    for (const auto &[p, cell] : search.hits) {
      hits.push_back(
          {p, cell,
           *space.mesh.template geometry<Number>(cell).pull_back(convert<Number>(points[p])),
           weight(points[p], space.mesh.cell_info(cell))});
      total_weights[p] += hits.back().weight;
    }
    if (!points.empty())
      space.mesh.comm.sum(total_weights.data(), int_size(points));
  }

  bool is_inside(std::size_t point) const { return total_weights[point] > 0; }
  /// Collective. Zero for a point outside the mesh.
  std::vector<Number> operator()(const Vector<Number> &u) const {
    std::vector<Number> values(total_weights.size());
    for (const Hit &hit : hits)
      values[hit.point] +=
          space.value(u, hit.cell, hit.reference) / (total_weights[hit.point] / hit.weight);
    if (!values.empty())
      space.mesh.comm.sum(values.data(), int_size(values));
    return values;
  }

private:
  struct Hit {
    int point;
    int cell;
    Vec<Number> reference;
    double weight;
  };

  const Space<Number> &space;
  std::vector<Hit> hits;
  std::vector<double> total_weights;
};

} // namespace plume
