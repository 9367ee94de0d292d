#pragma once

#include <plume/mesh/element/reference_cell.h>

namespace plume {

/// Points on a reference cell, with weights that add up to one.
template <class Number>
struct Quadrature {
  int size() const { return int_size(points); }

  std::vector<Vec<Number>> points;
  std::vector<Number> weights;
};

/// n points a direction, x running fastest; exact for degree 2 n - 1. On a simplex this is the
/// collapsed Gauss-Jacobi rule.
template <class Number>
Quadrature<Number> gauss(int dim, Shape shape, int n);

/// The n Gauss-Lobatto points of [0, 1].
std::vector<double> lobatto_points(int n);

/// All combinations of the given coordinates, x running fastest.
template <class Number>
std::vector<Vec<Number>> tensor_points(const std::array<std::vector<Number>, 3> &coordinates) {
  std::vector<Vec<Number>> points;
  for (const Number &z : coordinates[2])
    for (const Number &y : coordinates[1])
      for (const Number &x : coordinates[0])
        points.push_back({x, y, z});
  return points;
}

} // namespace plume
