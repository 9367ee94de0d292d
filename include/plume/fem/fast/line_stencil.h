#pragma once

#include <plume/fem/evaluator.h>

namespace plume::kernels {

/// The entry of D that its integrands have in a cell. A coefficient that varies counts as 1.
Quad diffusivity_along(const Form &form, int direction);

/// The values of the Legendre polynomial i at the lower (0) or upper (1) end.
template <class Number>
Number legendre_at_end(int i, int end) {
  return square_root(Number(2. * i + 1)) * (end == 0 && i % 2 == 1 ? -1. : 1.);
}

/// Whether LDG lifts the jump at this end of a cell into the cell.
inline bool is_downstream_at(int end, int direction, const Scheme &scheme) {
  return (scheme.direction[direction] > 0) == (end == 0);
}

/// With a constant diagonal D on a conforming box, diffusion acts along each direction on lines of
/// coefficients: those whose degrees in the other directions agree. This is the description of
/// those lines and of their stencils.
template <class Number>
struct LineOperator {
  /// The form gives the laws of the sides.
  LineOperator(const Discretization<Number> &discretization, const Form &form);

  /// The stencil of a cell for lines of m coefficients.
  const Matrix<Number> &stencil(int cell, int direction, int m) const {
    return stencils[kinds[cell * dim + direction]][m];
  }

  int dim;
  /// For each direction and each length m, the indices of the lines' coefficients, line by line.
  std::array<std::array<std::vector<int>, max_degree + 2>, 3> lines;
  /// For each owned cell and direction. Equal cells are of one kind.
  std::vector<int> kinds;
  std::vector<std::array<Matrix<Number>, max_degree + 2>> stencils;
};

} // namespace plume::kernels
