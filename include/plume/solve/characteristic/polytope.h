#pragma once

#include <plume/mesh/element/quadrature.h>

namespace plume {

/// Where offset + normal . x <= 0.
struct HalfSpace {
  double beyond(const Point &x) const { return offset + dot(normal, x); }
  HalfSpace complement() const { return {-1. * normal, -offset}; }

  Point normal;
  double offset;
};

/// A convex part of a reference cell.
class Polytope {
public:
  explicit Polytope(const ReferenceCell &reference);

  bool is_empty() const { return polygons.empty(); }
  void clip(const HalfSpace &half);
  double volume() const;

  /// Appends a rule whose weights add up to the volume. With n Gauss points in `line` and n + 1 in
  /// `longer`, it is exact for total degree 2 n - 2.
  void add_points(const Quadrature<double> &line, const Quadrature<double> &longer,
                  Quadrature<double> &rule) const;

private:
  using Polygon = std::vector<Point>;

  int dim;
  /// The faces in 3D; the polygon itself in 2D; the two ends in 1D.
  std::vector<Polygon> polygons;
};

} // namespace plume
