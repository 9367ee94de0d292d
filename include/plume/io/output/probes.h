#pragma once

#include <plume/fem/side_weight.h>
#include <plume/fem/space/space.h>

namespace plume {

/// The solution at fixed points.
template <class Number>
class Probes {
public:
  Probes(const Space<Number> &functions, const std::vector<Point> &points,
         const Diffusivity &diffusivity, double time);

  bool is_inside(std::size_t point) const { return total_weights[point] > 0; }
  /// Collective. Zero for a point outside the mesh.
  std::vector<Number> operator()(const Vector<Number> &u) const;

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
