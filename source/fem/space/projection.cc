#include <plume/fem/space/projection.h>

namespace plume {

template <class Number>
Vector<Number> project(const Space<Number> &space, const Expression &formula, Number time) {
  using P = Pack<Number>;
  const Element &element = space.element;
  const CellPoints<Number> points(
      space.mesh, space.layout, space.basis,
      gauss<Number>(element.dim, element.shape, points_for_projection(space)));
  Formulas<P> formulas({formula});
  formulas.set_time(time);
  Places<P> places(points.size);
  std::vector<P> values(points.size);
  Vector<Number> result = space.make_vector();
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    P *coefficients = &result[space.offset(batch)];
    points.locate(batch, places);
    std::copy_n(formulas.evaluate(places)[0], points.size, values.begin());
    points.test(batch, values.data(), coefficients);
    space.plain_mass.solve(batch, 1, coefficients);
    space.clear_padding(batch, coefficients, space.n);
  }
  return result;
}

template <class Number>
Vector<Number> project_gauss_radau(const Space<Number> &space, const Expression &formula,
                                   Number time, bool at_upper_end) {
  Vector<Number> result = project(space, formula, time);
  Formulas<Number> formulas({formula});
  formulas.set_time(time);
  Places<Number> place(1);
  std::vector<Number> at_end(space.n);
  for (int cell = 0; cell < space.mesh.n_owned; ++cell) {
    const auto geometry = space.mesh.template geometry<Number>(cell);
    const bool rises = geometry.position({1., 0., 0.})[0] > geometry.position({})[0];
    const Vec<Number> end{rises == at_upper_end ? 1. : 0., 0., 0.};
    // A formula that jumps at the end counts with its value from inside.
    const double inside = formula.may_jump() ? 1e-9 : 0;
    place.set(0, 0, geometry.position({end[0] + inside * (0.5 - end[0]), 0., 0.}),
              space.mesh.cell_info(cell));
    const Number gap = formulas.evaluate(place)[0][0] - space.value(result, cell, end);
    space.basis.values(end, at_end.data());
    std::vector<Number> change(space.n);
    change.back() = std::isfinite(static_cast<double>(gap)) ? gap / at_end.back() : 0.;
    space.add(result, cell, change.data());
  }
  return result;
}

template decltype(project<double>) project<double>;
template decltype(project<Quad>) project<Quad>;
template decltype(project_gauss_radau<double>) project_gauss_radau<double>;
template decltype(project_gauss_radau<Quad>) project_gauss_radau<Quad>;

} // namespace plume
