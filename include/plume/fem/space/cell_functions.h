#pragma once

#include <plume/fem/space/space.h>
#include <plume/mesh/point_search.h>

namespace plume {

/// Turns functions that are polynomials on each cell of one mesh into formulas.
class CellFunctions {
public:
  explicit CellFunctions(const Space<double> &functions)
      : space(functions), cell(cell_number(space.mesh)) {}

  /// A copy of v. Collective.
  Expression value(Vector<double> v) const;
  Expressions gradient(Vector<double> v) const;
  /// From each owned and ghost cell's coefficients, component by component, of a field on the
  /// reference cell. Piola's map takes it to the cell, which keeps the flux through each face.
  Expressions flux(const Element &element, std::vector<double> coefficients) const;

private:
  const Space<double> &space;
  Expression cell;
};

} // namespace plume
