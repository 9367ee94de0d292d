#pragma once

#include <plume/fem/evaluator.h>

#include <algorithm>

/// The weak forms, which define the terms.
namespace plume::forms {

/// The shape functions at the quadrature points of a cell, or of one side of a face. The members
/// are those of dealii::FEValues, from which the mesh loop copies them. So a form is compiled once,
/// for all dimensions and shapes.
template <class Number>
struct CellValues {
  Number shape_value(unsigned i, unsigned q) const { return values[q * dofs_per_cell + i]; }
  const Vec<Number> &shape_grad(unsigned i, unsigned q) const {
    return gradients[q * dofs_per_cell + i];
  }
  Number JxW(unsigned q) const { return measures[q]; }

  void resize(unsigned n_points, unsigned n_functions) {
    n_quadrature_points = n_points;
    dofs_per_cell = n_functions;
    values.resize(std::size_t(n_points) * n_functions);
    gradients.resize(values.size());
    measures.resize(n_points);
  }

  unsigned n_quadrature_points = 0;
  unsigned dofs_per_cell = 0;
  std::vector<Number> values;
  std::vector<Vec<Number>> gradients;
  std::vector<Number> measures;
};

/// Likewise for dealii::FEInterfaceValues.
template <class Number>
struct InterfaceValues {
  const CellValues<Number> &get_fe_face_values(unsigned side) const { return sides[side]; }
  bool at_boundary() const { return is_at_boundary; }

  std::array<CellValues<Number>, 2> sides;
  bool is_at_boundary = false;
};

/// A cell or a face, as the problem sees it. On a face, side 0 is the inner one.
template <class Number>
struct Site {
  /// This site's part of an array over the points of all cells or faces; `otherwise` if there is
  /// none.
  std::vector<Number> pick(const std::vector<Number> *array, Number otherwise = 0.) const {
    const int n = places[0].size();
    std::vector<Number> values(n, otherwise);
    for (int q = 0; q < n && array != nullptr && !array->empty(); ++q)
      values[q] =
          (*array)[std::size_t(index) * n + (point_numbers != nullptr ? point_numbers[q] : q)];
    return values;
  }

  Number dx(const CellValues<Number> &fe, unsigned q) const {
    return weight_of(symmetry, places[0].values[0][q]) * fe.JxW(q);
  }

  Symmetry symmetry = Symmetry::none;
  /// The mesh's number for the cell or the face.
  int index = 0;
  int patch = -1;
  int n_sides = 1;
  std::array<int, 2> cells{};
  std::array<CellInfo, 2> cell_infos;
  /// The quadrature points on each side. Those of side 0 have the normal.
  std::array<Places<Number>, 2> places;
  /// The number that each point has in those arrays, unless it is its own.
  const int *point_numbers = nullptr;
};

/// What a form reads and writes at a site: coefficients by side and by component.
template <class Number>
struct Local {
  using Coefficients = std::vector<Number>;

  std::array<std::vector<Coefficients>, 2> u;
  std::array<std::vector<Coefficients>, 2> residual;
  /// What leaves through a boundary face, or arises in a cell.
  Number rate = 0.;
};

template <class Number>
class Form {
public:
  /// The counts are of components.
  Form(const Discretization<Number> &discretization, int n_in, int n_out, bool on_faces)
      : n_inputs(n_in), n_outputs(n_out), has_faces(on_faces), space(discretization.space),
        problem(discretization.problem), scheme(discretization.scheme) {}
  Form(const Form &) = delete;
  Form &operator=(const Form &) = delete;
  virtual ~Form() = default;

  /// The other species whose values are its further inputs.
  virtual std::vector<int> species() const { return {}; }
  /// The stage must outlive the loop.
  virtual void set_stage(const Stage<Number> &now) { stage = &now; }
  virtual void cell(const CellValues<Number> & /*fe*/, const Site<Number> & /*site*/,
                    Local<Number> & /*local*/) {}
  virtual void boundary(const InterfaceValues<Number> & /*fe*/, const Site<Number> & /*site*/,
                        Local<Number> & /*local*/) {}
  virtual void face(const InterfaceValues<Number> & /*fe*/, const Site<Number> & /*site*/,
                    Local<Number> & /*local*/) {}

  const int n_inputs;
  const int n_outputs;
  const bool has_faces;
  /// Whether it is linear, with coefficients that do not change. It may then be assembled.
  bool has_fixed_matrix = false;

protected:
  const Space<Number> &space;
  const Problem &problem;
  const Scheme &scheme;
  const Stage<Number> *stage = nullptr;
};

template <class Number>
std::vector<Number> values_of(const CellValues<Number> &fe, const std::vector<Number> &u) {
  std::vector<Number> values(fe.n_quadrature_points);
  for (unsigned i = 0; i < fe.dofs_per_cell; ++i)
    for (unsigned q = 0; q < fe.n_quadrature_points; ++q)
      values[q] += u[i] * fe.shape_value(i, q);
  return values;
}

/// Of a field with a component for each direction.
template <class Number>
std::vector<Vec<Number>> vectors_of(const CellValues<Number> &fe,
                                    const std::vector<std::vector<Number>> &z) {
  std::vector<Vec<Number>> vectors(fe.n_quadrature_points);
  for (std::size_t d = 0; d < z.size(); ++d) {
    const std::vector<Number> component = values_of(fe, z[d]);
    for (unsigned q = 0; q < fe.n_quadrature_points; ++q)
      vectors[q][d] = component[q];
  }
  return vectors;
}

template <class Number>
std::vector<Vec<Number>> gradients_of(const CellValues<Number> &fe, const std::vector<Number> &u) {
  std::vector<Vec<Number>> gradients(fe.n_quadrature_points);
  for (unsigned i = 0; i < fe.dofs_per_cell; ++i)
    for (unsigned q = 0; q < fe.n_quadrature_points; ++q)
      gradients[q] = gradients[q] + u[i] * fe.shape_grad(i, q);
  return gradients;
}

/// residual_i += (f, phi_i), with f(q) the integrand at a point. Returns the integral of f.
template <class Integrand, class Number>
Number test(const CellValues<Number> &fe, const Site<Number> &site, const Integrand &f,
            std::vector<Number> &residual) {
  Number integral = 0.;
  for (unsigned q = 0; q < fe.n_quadrature_points; ++q) {
    const Number weighted = f(q) * site.dx(fe, q);
    integral += weighted;
    for (unsigned i = 0; i < fe.dofs_per_cell; ++i)
      residual[i] += weighted * fe.shape_value(i, q);
  }
  return integral;
}

/// residual_i += (f, grad phi_i)
template <class Integrand, class Number>
void test_gradient(const CellValues<Number> &fe, const Site<Number> &site, const Integrand &f,
                   std::vector<Number> &residual) {
  for (unsigned q = 0; q < fe.n_quadrature_points; ++q) {
    const Vec<Number> weighted = site.dx(fe, q) * f(q);
    for (unsigned i = 0; i < fe.dofs_per_cell; ++i)
      residual[i] += dot(weighted, fe.shape_grad(i, q));
  }
}

/// Adds -<flux, [v]>, with [v] the inner value less the outer one and the flux along the normal.
template <class Number>
void subtract_flux(const InterfaceValues<Number> &fe, const Site<Number> &site,
                   const std::vector<Number> &flux, Local<Number> &local) {
  const Number entering = test(
      fe.get_fe_face_values(0), site, [&](unsigned q) { return -flux[q]; }, local.residual[0][0]);
  if (fe.at_boundary())
    local.rate -= entering;
  else
    test(
        fe.get_fe_face_values(1), site, [&](unsigned q) { return flux[q]; }, local.residual[1][0]);
}

} // namespace plume::forms
