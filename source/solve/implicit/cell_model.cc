#include <plume/solve/implicit/cell_model.h>

#include <plume/fem/contacts.h>

namespace plume {

CellDiffusivities::CellDiffusivities(const Mesh &mesh, const Diffusivity &formula, double time)
    : diffusivity(&formula) {
  Places<double> centres(mesh.n_cells());
  for (int cell = 0;
       cell < mesh.n_cells() && (variables_of(formula.entries) & place_variables) != 0; ++cell) {
    const CellInfo cell_info = mesh.cell_info(cell);
    centres.set(cell, 0, cell_info.centre, cell_info);
  }
  Formulas<double> formulas(formula.entries);
  formulas.set_time(time);
  const double *const *values = formulas.evaluate(centres);
  for (std::size_t i = 0; i < formula.entries.size(); ++i)
    pointers.push_back(entries.emplace_back(values[i], values[i] + mesh.n_cells()).data());
}

bool CellDiffusivities::is_within(const CellDiffusivities &other, double least,
                                  double greatest) const {
  for (std::size_t i = 0; i < entries.size(); i += diffusivity->dim + 1)
    for (std::size_t cell = 0; cell < entries[i].size(); ++cell)
      if (entries[i][cell] < least * other.entries[i][cell] ||
          entries[i][cell] > greatest * other.entries[i][cell])
        return false;
  return true;
}

double CellDiffusivities::bound(double sign) const {
  const int size = diffusivity->is_scalar() ? 1 : diffusivity->dim;
  double result = -HUGE_VAL;
  for (std::size_t cell = 0; cell < entries[0].size(); ++cell)
    for (int r = 0; r < size; ++r) {
      double sum = 0;
      for (int c = 0; c < size; ++c)
        sum += r == c ? sign * entries[r * size + c][cell] : std::abs(entries[r * size + c][cell]);
      result = std::max(result, sum);
    }
  return sign * result;
}

double CellDiffusivities::trace(int cell) const {
  double sum = 0;
  for (std::size_t i = 0; i < entries.size(); i += diffusivity->dim + 1)
    sum += entries[i][cell];
  return sum;
}

[[gnu::flatten]] HalfFace DiffusionModel::half_face(const Face &face, bool outer) const {
  const FaceSide &side = outer ? face.outer : face.inner;
  const CellGeometry<double> geometry = mesh.geometry(side.cell);
  const LocalGeometry<double> centre = geometry.at(mesh.reference.centre);
  const Point area_vector = mesh.area_vector(face.inner.cell, face.inner.face);
  const double area = norm(area_vector);
  const Point normal = (outer ? -1 : 1) / area * area_vector;
  const Point middle = ReferenceCell::get(mesh.dim - 1, mesh.reference.shape).centre;
  const Point to_face = geometry.position(point_on_side(mesh, side, middle)) - centre.position;
  const double diffusivity = dot(normal, diffusivities.times(side.cell, normal));
  return {side.cell, centre, area, normal, to_face, diffusivity};
}

double DiffusionModel::face_weight(int face) const {
  const FaceSide &side = mesh.faces[face].inner;
  const double of_body =
      mesh.is_weighted()
          ? mesh.weight(mesh.geometry(side.cell).position(mesh.reference.faces[side.face].centre))
          : 1;
  if (stage.weights == nullptr)
    return of_body;
  const std::vector<double> &rule = space.face_rule.weights;
  return of_body * std::inner_product(rule.begin(), rule.end(),
                                      &stage.weights->faces[face * rule.size()], 0.);
}

double DiffusionModel::cell_weight(int cell) const {
  const double of_body = mesh.is_weighted() ? mesh.weight(mesh.centre(cell)) : 1;
  if (stage.weights == nullptr)
    return of_body;
  const std::vector<double> &rule = space.points.rule.weights;
  return of_body * std::inner_product(rule.begin(), rule.end(),
                                      &stage.weights->cells[cell * rule.size()], 0.);
}

double DiffusionModel::conductance(const Face &face, const HalfFace &inner) const {
  const std::optional<const Interface *> contact = contact_at(mesh, problem, face);
  if (contact == nullptr)
    return 0;
  if (face.at_boundary() ? problem.boundaries[face.patch].holds_value() : !contact)
    return HUGE_VAL;
  const Expression law =
      contact ? 1. / call(Op::max, at_uniform_state((*contact)->resistance, 1), 1e-200)
              : problem.boundaries[face.patch].coefficient;
  if (law.is_constant())
    return law.value().hi;
  place.set(0, 0, inner.centre.position + inner.to_face, mesh.cell_info(inner.cell), inner.normal);
  Formulas<double> &formula = laws.try_emplace(law, Expressions{law}).first->second;
  formula.set_time(stage.time);
  return formula.evaluate(place)[0][0];
}

/// Two good conductors that touch only at a corner must not share a node there.
bool DiffusionModel::joins(const Face &face) const {
  constexpr double largest_contrast = 300;
  if (face.at_boundary() || face.hanging || contact_at(mesh, problem, face))
    return false;
  const double inner = diffusivities.trace(face.inner.cell);
  const double outer = diffusivities.trace(face.outer.cell);
  return std::max(inner, outer) <= largest_contrast * std::min(inner, outer);
}

} // namespace plume
