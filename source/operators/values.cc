#include <plume/operators/values.h>

#include <plume/operators/finite_element.h>
#include <plume/space/face_points.h>

namespace plume {

template <class Number>
void ShapeValues<Number>::reinit(int new_cell, const Tabulation<Number> &shapes,
                                 const std::vector<Vec<Number>> &points) {
  cell = new_cell;
  table = &shapes;
  places.resize(static_cast<int>(points.size()));
  geometry.resize(points.size());
  gradients.resize(shapes.gradients.size());
  const auto map = space.mesh.template geometry<Number>(cell);
  const Home home = space.mesh.home(cell);
  for (int q = 0; q < size(); ++q) {
    geometry[q] = map.at(points[q]);
    places.set(q, 0, geometry[q].position, home);
    for (int i = 0; i < space.n; ++i)
      gradients[q * space.n + i] = geometry[q].gradient(shapes.gradients[q * space.n + i]);
  }
}

template <class Number>
std::vector<Number> ShapeValues<Number>::values_of(const Vector<Number> &u) const {
  space.read(u, cell, coefficients.data());
  std::vector<Number> result(size());
  for (int q = 0; q < size(); ++q)
    for (int i = 0; i < space.n; ++i)
      result[q] += coefficients[i] * value(i, q);
  return result;
}

template <class Number>
std::vector<Vec<Number>> ShapeValues<Number>::gradients_of(const Vector<Number> &u) const {
  space.read(u, cell, coefficients.data());
  std::vector<Vec<Number>> result(size());
  for (int q = 0; q < size(); ++q)
    for (int i = 0; i < space.n; ++i)
      result[q] = result[q] + coefficients[i] * gradient(i, q);
  return result;
}

template <class Number>
CellValues<Number>::CellValues(const Space<Number> &functions)
    : ShapeValues<Number>(functions), rule(functions.points.rule),
      table(tabulate_element(functions.basis, rule.points)) {}

template <class Number>
FaceValues<Number>::FaceValues(const Space<Number> &functions)
    : inner(functions), outer(functions), space(functions), areas(size()),
      points(space.mesh.embeddings.size()), tables(points.size()) {}

template <class Number>
void FaceValues<Number>::reinit(const FaceSide &side, ShapeValues<Number> &values) {
  if (points[side.embedding].empty()) {
    for (const Vec<Number> &x : space.face_rule.points)
      points[side.embedding].push_back(point_on_side(space.mesh, side, x));
    tables[side.embedding] = tabulate_element(space.basis, points[side.embedding]);
  }
  values.reinit(side.cell, tables[side.embedding], points[side.embedding]);
}

template <class Number>
void FaceValues<Number>::reinit(int new_face) {
  face = new_face;
  const Face &sides = space.mesh.faces[face];
  reinit(sides.inner, inner);
  if (!sides.at_boundary())
    reinit(sides.outer, outer);
  const Home home = space.mesh.home(inner.cell);
  for (int q = 0; q < size(); ++q) {
    const Vec<Number> area_vector =
        inner.geometry[q].area_vector(space.mesh.reference, sides.inner.face);
    const Number area = norm(area_vector);
    areas[q] = space.face_rule.weights[q] * area;
    inner.places.set(q, 0, inner.geometry[q].position, home, (1. / area) * area_vector);
  }
}

template <class Number>
std::vector<Vec<Number>> FaceValues<Number>::conormals(bool of_outer,
                                                       const Diffusivity &diffusivity,
                                                       Formulas<Number> &entries) const {
  const Mesh &mesh = space.mesh;
  const FaceSide &side = of_outer ? mesh.faces[face].outer : mesh.faces[face].inner;
  Places<Number> places = (of_outer ? outer : inner).places;
  for (int q = 0; q < size() && diffusivity.may_jump(); ++q)
    places.set(q, 0,
               mesh.geometry<Number>(side.cell).position(
                   point_on_side(mesh, side, space.face_rule.points[q], true)),
               mesh.home(side.cell));
  const Number *const *values = entries.evaluate(places);
  std::vector<Vec<Number>> result(size());
  for (int q = 0; q < size(); ++q)
    result[q] = diffusivity.times(values, q, normal(q));
  return result;
}

template <class Number>
std::vector<Number> FaceValues<Number>::pick(const std::vector<Number> *array,
                                             Number otherwise) const {
  if (array == nullptr || array->empty())
    return std::vector<Number>(size(), otherwise);
  const Number *first = array->data() + std::size_t(face) * size();
  return {first, first + size()};
}

template class ShapeValues<double>;
template class ShapeValues<Quad>;
template class CellValues<double>;
template class CellValues<Quad>;
template class FaceValues<double>;
template class FaceValues<Quad>;

} // namespace plume
