#pragma once

#include <plume/space/space.h>

namespace plume {

/// The solution at fixed points. On a face it is the mean over the cells that meet there.
template <class Number>
class Probes {
public:
  Probes(const Space<Number> &functions, const std::vector<Point> &points);

  bool is_inside(std::size_t point) const { return counts[point] > 0; }
  /// Collective. Zero for a point outside the mesh.
  std::vector<Number> operator()(const Vector<Number> &u) const;

private:
  struct Hit {
    int point;
    int cell;
    Vec<Number> reference;
  };

  const Space<Number> &space;
  std::vector<Hit> hits;
  std::vector<double> counts;
};

} // namespace plume
