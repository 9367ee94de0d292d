#pragma once

#include <plume/fem/problem/problem.h>
#include <plume/fem/space/space.h>
#include <plume/mesh/point_search.h>

namespace plume {

/// A function that is a polynomial on each cell of one mesh, as a coefficient of formulas. It is
/// zero at first. Its tangents serve variation().
class CellFunction {
public:
  /// Piola's map takes a field on the reference cell to the cell, and keeps each face's flux.
  enum class Map { value, gradient, piola };

  /// `cell` is the mesh's cell_number(). Unless it `varies`, it must have its values before a term
  /// is made from it.
  CellFunction(const Space<double> &functions, const Expression &cell, bool varies,
               Map map = Map::value, const std::optional<Element> &element = {});

  /// These set the function, or its tangent in that direction. The first takes each owned and ghost
  /// cell's coefficients, component by component. The second is collective.
  void set(const std::optional<int> &direction, std::vector<double> coefficients) const;
  void set(const std::optional<int> &direction, Vector<double> v) const;
  /// It grows whenever the function changes.
  long revision() const;

  Expressions components;

private:
  class Polynomials;
  class Component;
  const Space<double> &space;
  std::shared_ptr<Polynomials> polynomials;
};

/// The point sources: each rate times the polynomial d with (d, v) = v(position). The cells that
/// meet at the position share it equally. Such a polynomial has lobes of the other sign, so for a
/// rate that depends on the solution it is a constant on each cell. Throws an InputError for a
/// position outside the species' regions. Collective.
Expression as_source(const Space<double> &space, const Problem &problem);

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
