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

/// Entry (i, j) is the rule's mean of the first table's function i times the second's function j,
/// or times its derivative in `direction`. Both tables are at the rule's points.
template <class Number>
Matrix<Number> mean_products(const Quadrature<Number> &rule, const Tabulation<Number> &first,
                             const Tabulation<Number> &second, int direction = -1);

} // namespace plume
