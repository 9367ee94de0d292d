#include <plume/io/output/error_measures.h>

#include <plume/base/formula/calculus.h>
#include <plume/fem/boundary_data.h>
#include <plume/fem/scheme_gradient.h>
#include <plume/io/output/siac.h>

namespace plume {
namespace {

/// The square of the L2 error of the scheme's gradient.
template <class Number>
Number gradient_error(const Discretization<Number> &field, const Vector<Number> &u,
                      const Expression &exact, Number time) {
  const Space<Number> &space = field.space;
  const int dim = space.mesh.dim;
  const Quadrature<Number> rule = rule_for_errors<Number>(space.element);
  if (!has_own_gradient(field.equation()))
    return ErrorIntegrals<Number>(space, exact, rule, {dim, {1.}})(u, time).of_gradient;
  const FacePoints<Number> faces = boundary_points(space);
  BoundaryData<Number> data(field, faces,
                            [](const BoundaryCondition &side) { return Expressions{side.data}; });
  const BoundaryValues<Number> sides{data.at(time)[0], {}};
  Number sum = 0.;
  for (int d = 0; d < dim; ++d) {
    const Vector<Number> q = SchemeGradient<Number>(field, d)(u, sides, time);
    sum += ErrorIntegrals<Number>(space, derivative(exact, d), rule, {dim})(q, time).of_square;
  }
  return sum;
}

/// A cell's downwind corner follows the speed at its centre. Along an axis without a speed, it is
/// the end from which LDG takes u.
template <class Number>
double downwind_error(const Discretization<Number> &field, const Vector<Number> &u,
                      const Expression &exact, Number time) {
  const Mesh &mesh = field.space.mesh;
  Expressions speed = field.problem.flux.speed();
  for (Expression &component : speed)
    component = substitute(component, Variable::u, exact);
  Formulas<Number> speeds(speed);
  Formulas<Number> truth({exact});
  speeds.set_time(time);
  truth.set_time(time);
  Places<Number> place(1);
  double largest = 0;
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    const CellInfo cell_info = mesh.cell_info(cell);
    place.set(0, 0, convert<Number>(cell_info.centre), cell_info);
    const Number *const *at_centre = speeds.evaluate(place);
    Vec<Number> corner{};
    for (int d = 0; d < mesh.dim; ++d) {
      const auto own = static_cast<double>(*at_centre[d]);
      const double way = own != 0 ? own : field.scheme.direction[d];
      corner[d] = way * mesh.affine_maps[cell].jacobian[d][d] > 0 ? 1. : 0.;
    }
    place.set(0, 0, mesh.geometry<Number>(cell).position(corner), cell_info);
    const Number error = field.space.value(u, cell, corner) - **truth.evaluate(place);
    largest = std::max(largest, std::abs(static_cast<double>(error)));
  }
  return mesh.comm.max(largest);
}

} // namespace

template <class Number>
void check_error_measures(const Space<Number> &space, const std::set<ErrorMeasure> &measures) {
  if (measures.count(ErrorMeasure::downwind) != 0 && space.mesh.dim > 1 && !space.mesh.cartesian)
    throw InputError("downwind needs lines, or the rectangles or bricks of a box, since no other "
                     "cell has a downwind point");
  if (measures.count(ErrorMeasure::siac) != 0)
    check_siac(space.mesh, space.element.degree);
}

template <class Number>
Row error_measures(const Discretization<Number> &field, const Vector<Number> &u,
                   const Expression &exact, Number time, const std::set<ErrorMeasure> &measures) {
  const Space<Number> &space = field.space;
  Row row;
  if (measures.count(ErrorMeasure::q) != 0)
    row["l2_q"] = std::sqrt(static_cast<double>(gradient_error(field, u, exact, time)));
  if (measures.count(ErrorMeasure::downwind) != 0)
    row["downwind"] = downwind_error(field, u, exact, time);
  if (measures.count(ErrorMeasure::means) != 0) {
    ErrorIntegrals<Number> integrals(space, exact, rule_for_errors<Number>(space.element),
                                     {space.mesh.dim});
    row["means"] = std::sqrt(static_cast<double>(integrals(u, time).of_means) /
                             static_cast<double>(space.mesh.n_global_cells));
  }
  if (measures.count(ErrorMeasure::siac) != 0)
    row["siac"] = siac_error(space, u, exact, time);
  return row;
}

template decltype(check_error_measures<double>) check_error_measures<double>;
template decltype(check_error_measures<Quad>) check_error_measures<Quad>;
template decltype(error_measures<double>) error_measures<double>;
template decltype(error_measures<Quad>) error_measures<Quad>;

} // namespace plume
