#include <plume/io/output/error_norms.h>

#include <plume/base/formula/calculus.h>
#include <plume/fem/penalty.h>

namespace plume {
namespace {

Expressions formulas_for_error(const Expression &exact, const Diffusivity &diffusivity, int dim) {
  Expressions all{exact};
  for (int d = 0; d < dim; ++d)
    all.push_back(diffusivity.is_zero() ? 0. : derivative(exact, d));
  ranges::push_back(all, diffusivity.entries);
  return all;
}

Expressions along_normal(const Problem &problem) {
  return {normal_part(problem.diffusivity.times({Variable::nx, Variable::ny, Variable::nz}))};
}

} // namespace

template <class Number>
ErrorIntegrals<Number>::ErrorIntegrals(const Space<Number> &functions, const Expression &exact,
                                       const Quadrature<Number> &rule, Diffusivity weight)
    : space(functions), points(space.mesh, space.layout, space.basis, rule),
      diffusivity(std::move(weight)),
      formulas(formulas_for_error(exact, diffusivity, space.mesh.dim)) {}

template <class Number>
auto ErrorIntegrals<Number>::operator()(const Vector<Number> &u, Number time) -> Sums {
  using P = Pack<Number>;
  const int n = points.size;
  const int n_slopes = diffusivity.is_zero() ? 0 : space.mesh.dim;
  formulas.set_time(time);
  Places<P> places(n);
  std::vector<P> values(n);
  std::vector<P> gradient(3 * values.size());
  std::array<P, 4> sums{};
  P largest{};
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    points.locate(batch, places);
    const P *const *truth = formulas.evaluate(places);
    points.shapes.values.apply(&u[space.offset(batch)], values.data());
    if (n_slopes > 0)
      points.gradient(batch, &u[space.offset(batch)], gradient.data());
    std::array<P, 5> own{};
    P volume{};
    for (int q = 0; q < n; ++q) {
      const P dx = splat<P>(points.rule.weights[q]) * *points.metric(batch).at(q);
      const P error = magnitude<P>(values[q] - truth[0][q]);
      own[0] += dx * error;
      own[1] += dx * error * error;
      Vec<P> slope{};
      for (int d = 0; d < n_slopes; ++d)
        slope[d] = gradient[d * n + q] - truth[1 + d][q];
      own[2] += dx * dot(slope, diffusivity.times(truth + 1 + space.mesh.dim, q, slope));
      own[3] = larger(own[3], error);
      own[4] += dx * (values[q] - truth[0][q]);
      volume += dx;
    }
    own[4] = own[4] / volume;
    space.clear_padding(batch, own.data(), 5);
    sums = {sums[0] + own[0], sums[1] + own[1], sums[2] + own[2], sums[3] + own[4] * own[4]};
    largest = larger(largest, own[3]);
  }
  Number maximum = 0.;
  for (int lane = 0; lane < lanes; ++lane)
    maximum = larger(maximum, get_lane(largest, lane));
  const Communicator &comm = space.mesh.comm;
  return {comm.sum(sum_of_lanes(sums[0])), comm.sum(sum_of_lanes(sums[1])),
          comm.sum(sum_of_lanes(sums[2])), comm.max(maximum), comm.sum(sum_of_lanes(sums[3]))};
}

template <class Number>
Row error_norms(const Space<Number> &space, const Vector<Number> &u, const Expression &exact,
                Number time, PaperMeasure measure) {
  const Element &element = space.element;
  const ReferenceCell &reference = space.mesh.reference;
  const auto integrate = [&](const Quadrature<Number> &rule, bool with_gradient) {
    return ErrorIntegrals<Number>(space, exact, rule,
                                  {element.dim, {with_gradient ? 1. : 0.}})(u, time);
  };
  const auto root = [](const Number &square) { return std::sqrt(static_cast<double>(square)); };

  const auto inside = integrate(rule_for_errors<Number>(element), true);
  const auto closed =
      integrate(lattice_rule<Number>(reference, element.dim == 1 ? 20 : element.degree + 1), false);
  Row row{{"l1", static_cast<double>(inside.of_magnitude)},
          {"l2", root(inside.of_square)},
          {"h1", root(inside.of_gradient)},
          {"linf", static_cast<double>(larger(inside.largest, closed.largest))}};
  if (measure == PaperMeasure::trapezoid)
    row["paper_error"] = root(integrate(lattice_rule<Number>(reference, 20), false).of_square);
  if (measure == PaperMeasure::point_sum) {
    Quadrature<Number> rule = gauss<Number>(element.dim, element.shape, 5);
    ranges::fill(rule.weights, 1.);
    row["paper_error"] = root(integrate(rule, false).of_square);
  }
  return row;
}

EnergyError::EnergyError(const Discretization<double> &discretization)
    : space(discretization.space), problem(discretization.problem),
      in_cells(space, *problem.exact,
               gauss<double>(space.mesh.dim, space.element.shape, space.element.degree + 2),
               problem.diffusivity),
      faces(space, {[&](const Face &face) {
                      return !face.at_boundary() ? space.mesh.is_owned(face.inner.cell)
                                                 : problem.boundaries[face.patch].holds_value();
                    },
                    {},
                    false}),
      on_boundary({*problem.exact}, faces.n_boundary_batches, faces.size,
                  [&](int batch, Places<Simd> &places) { faces.locate(batch, 0, false, places); }),
      normal_diffusivity{faces.field_on_side(along_normal(problem), 0),
                         faces.field_on_side(along_normal(problem), 1)},
      penalties(faces.n_batches()) {
  for (int b = 0; b < faces.n_batches(); ++b)
    for (int lane = 0; lane < lanes; ++lane)
      penalties[b][lane] = penalty_scale(space.mesh, space.mesh.faces[faces.batches[b].faces[lane]],
                                         space.element, problem, discretization.scheme);
}

std::pair<double, double> EnergyError::operator()(double time, Vector<double> &u) {
  on_boundary.set_time(time);
  for (Field<Simd> &side : normal_diffusivity)
    side.set_time(time);
  space.update_ghosts(u);

  const auto sums = in_cells(u, time);
  std::vector<Simd> inner(faces.size);
  std::vector<Simd> outer(faces.size);
  double jumps = 0;
  for (int b = 0; b < faces.n_batches(); ++b) {
    const auto &batch = faces.batches[b];
    faces.values(batch, 0, u, inner.data());
    if (batch.patch < 0)
      faces.values(batch, 1, u, outer.data());
    else
      std::copy_n(on_boundary.evaluate(b)[0], faces.size, outer.begin());
    const Simd *own = normal_diffusivity[0].evaluate(b)[0];
    const Simd *other = normal_diffusivity[1].evaluate(b)[0];
    for (int q = 0; q < faces.size; ++q) {
      const Simd jump = inner[q] - outer[q];
      inner[q] = *faces.metric(b).at(q) * penalties[b] *
                 weighted_average(own[q], other[q]).diffusivity * jump * jump;
    }
    jumps += faces.total(batch, inner.data());
  }
  return {sums.of_square, (sums.of_gradient + space.mesh.comm.sum(jumps)) / 2};
}

template decltype(error_norms<double>) error_norms<double>;
template decltype(error_norms<Quad>) error_norms<Quad>;

} // namespace plume
