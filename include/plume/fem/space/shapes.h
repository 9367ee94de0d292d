#pragma once

#include <plume/fem/space/basis.h>
#include <plume/fem/space/table.h>
#include <plume/mesh/element/quadrature.h>

namespace plume {

/// A basis at the points of a rule, as tables. Derivatives are in reference coordinates.
template <class Number>
struct Shapes {
  /// `embedding` takes the rule's points into the cell. On a hypercube they must be a tensor grid.
  Shapes(const Basis<Number> &basis, const Quadrature<Number> &rule,
         const AffineMap &embedding = {});

  /// From coefficients to points.
  Table<Number> values;
  std::array<Table<Number>, 3> derivatives;
  /// From f at the points to sum_q w_q f_q phi_i(x_q), or with a derivative of phi_i.
  Table<Number> test;
  std::array<Table<Number>, 3> test_derivatives;
};

/// Entry (i, j) is the mean over the reference cell of phi_i times a derivative of phi_j.
template <class Number>
Matrix<Number> derivative_matrix(const Basis<Number> &basis, int direction);

} // namespace plume
