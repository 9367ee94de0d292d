#pragma once

#include <plume/fem/problem/problem.h>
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

/// Each rate times the polynomial d with (d, v) = v(position). The cells that meet at the position
/// share it equally. Such a polynomial has lobes of the other sign, so for a rate that depends on
/// the solution it is a constant on each cell. Throws an InputError for a position outside the
/// mesh. Collective.
Expression as_source(const Space<double> &space, const std::vector<PointSource> &points);

/// A vector at the quadrature points of each owned cell and of each face.
struct PointVectors {
  std::vector<Point> cells;
  std::vector<Point> faces;
};

/// The vector as formulas, which take the nearest point of the cell or of its faces. So both sides
/// of a face see one value. `level` is a formula in t that runs linearly through the tables.
Expressions tabulated(const Space<double> &space, std::vector<PointVectors> tables,
                      const Expression &level);

} // namespace plume
