#pragma once

#include <plume/operators/term.h>

namespace plume {

/// One cell's shape functions at quadrature points, in the manner of deal.II's FEValues, but for
/// any number type, dimension and kind of face.
template <class Number>
class ShapeValues {
public:
  explicit ShapeValues(const Space<Number> &functions) : space(functions), coefficients(space.n) {}

  int size() const { return places.size(); }
  Number value(int i, int q) const { return table->values[q * space.n + i]; }
  const Vec<Number> &gradient(int i, int q) const { return gradients[q * space.n + i]; }

  std::vector<Number> values_of(const Vector<Number> &u) const;
  std::vector<Vec<Number>> gradients_of(const Vector<Number> &u) const;

  /// Adds sum_q integrand(i, q) to the cell's coefficient i of `result`, unless it is a ghost.
  template <class Integrand>
  void integrate(Vector<Number> &result, const Integrand &integrand) const {
    if (!space.mesh.is_owned(cell))
      return;
    for (int i = 0; i < space.n; ++i) {
      coefficients[i] = 0.;
      for (int q = 0; q < size(); ++q)
        coefficients[i] += integrand(i, q);
    }
    space.add(result, cell, coefficients.data());
  }

  void reinit(int new_cell, const Tabulation<Number> &shapes,
              const std::vector<Vec<Number>> &points);

  int cell = -1;
  Places<Number> places;
  std::vector<LocalGeometry<Number>> geometry;

private:
  const Space<Number> &space;
  const Tabulation<Number> *table = nullptr;
  std::vector<Vec<Number>> gradients;
  mutable std::vector<Number> coefficients;
};

template <class Number>
class CellValues : public ShapeValues<Number> {
public:
  explicit CellValues(const Space<Number> &functions);

  void reinit(int new_cell) { ShapeValues<Number>::reinit(new_cell, table, rule.points); }
  Number dx(int q) const { return rule.weights[q] * this->geometry[q].volume; }

private:
  const Quadrature<Number> &rule;
  Tabulation<Number> table;
};

/// Both sides of a face at the same points. Normals point out of the inner side.
template <class Number>
class FaceValues {
public:
  explicit FaceValues(const Space<Number> &functions);

  void reinit(int new_face);
  int size() const { return space.face_rule.size(); }
  Vec<Number> normal(int q) const { return inner.places.normal(q); }
  Number ds(int q) const { return areas[q]; }

  /// D n at the points, as one side sees it.
  std::vector<Vec<Number>> conormals(bool of_outer, const Diffusivity &diffusivity,
                                     Formulas<Number> &entries) const;
  /// This face's part of an array over the faces' points; `otherwise` if there is none.
  std::vector<Number> pick(const std::vector<Number> *array, Number otherwise = 0.) const;

  ShapeValues<Number> inner;
  ShapeValues<Number> outer;

private:
  void reinit(const FaceSide &side, ShapeValues<Number> &values);

  const Space<Number> &space;
  int face = -1;
  std::vector<Number> areas;
  std::vector<std::vector<Vec<Number>>> points;
  std::vector<Tabulation<Number>> tables;
};

} // namespace plume
