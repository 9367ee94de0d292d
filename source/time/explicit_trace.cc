#include <plume/time/explicit_trace.h>

#include <plume/formula/calculus.h>

#include <set>

namespace plume {
namespace {

Expressions explicit_coefficients(const Problem &problem) {
  Expressions result{problem.source};
  for (int d = 0; d < problem.dim; ++d) {
    result[0] = result[0] - derivative(problem.flux.components[d], d);
    result.push_back(-derivative(problem.flux.components[d], Variable::u));
  }
  return result;
}

Expressions linear_part(const Problem &problem, const BoundaryCondition &condition) {
  const bool total = condition.kind == BoundaryKind::total_flux;
  const bool dirichlet = condition.kind == BoundaryKind::dirichlet;
  Expressions result{dirichlet ? Expression(1.)
                     : total   ? normal_part(problem.flux.speed())
                               : condition.coefficient};
  for (const Expression &component :
       problem.diffusivity.times({Variable::nx, Variable::ny, Variable::nz}))
    result.push_back((dirichlet ? 0. : total ? -1. : 1.) * component);
  return result;
}

} // namespace

ExplicitTrace::ExplicitTrace(const Discretization<double> &setting,
                             const FacePoints<double> &boundary_faces)
    : space(setting.space), faces(boundary_faces),
      coefficients(explicit_coefficients(setting.problem)),
      conditions(setting, faces,
                 [&](const BoundaryCondition &condition) {
                   return linear_part(setting.problem, condition);
                 }),
      term(space.make_vector()) {
  std::set<int> touched;
  for (int f = 0; f < space.mesh.n_boundary_faces; ++f)
    touched.insert(space.layout.slot(space.mesh.faces[f].inner.cell) / lanes);
  batches.assign(touched.begin(), touched.end());
}

void ExplicitTrace::project_explicit_term(double time, const Vector<double> &u) {
  const CellPoints<double> &points = space.points;
  Places<Simd> places(points.size);
  std::vector<Simd> values(points.size);
  std::vector<Simd> gradient(3 * values.size());
  coefficients.set_time(time);
  for (const int batch : batches) {
    points.locate(batch, places);
    points.shapes.values.apply(&u[space.offset(batch)], values.data());
    points.gradient(batch, &u[space.offset(batch)], gradient.data());
    const Simd *const *c = coefficients.evaluate(places, values.data());
    for (int q = 0; q < points.size; ++q) {
      Simd sum = c[0][q];
      for (int d = 0; d < space.mesh.dim; ++d)
        sum += c[1 + d][q] * gradient[d * points.size + q];
      values[q] = sum;
    }
    Simd *modes = &term[space.offset(batch)];
    std::fill_n(modes, space.n, Simd{});
    points.test(batch, values.data(), modes);
    space.mass.solve(batch, 1, modes);
  }
}

std::vector<double> ExplicitTrace::operator()(double time, const Vector<double> &u) {
  project_explicit_term(time, u);
  const std::vector<std::vector<double>> &b = conditions.at(time, &u);
  const int n = faces.size;
  const int dim = space.mesh.dim;
  std::vector<double> result(b[0].size());
  std::vector<Simd> sum(n);
  std::vector<Simd> factor(n);
  std::vector<Simd> slopes(3 * sum.size());
  for (int index = 0; index < faces.n_batches(); ++index) {
    const auto &batch = faces.batches[index];
    const Shapes<double> &shapes = faces.shapes(batch.sides[0]);
    const Simd *modes = faces.gather(batch, 0, term);
    shapes.values.apply(modes, sum.data());
    faces.pick(batch, b.data(), n, factor.data());
    for (int q = 0; q < n; ++q)
      sum[q] *= factor[q];
    for (int a = 0; a < dim; ++a)
      shapes.derivatives[a].apply(modes, &slopes[a * n]);
    for (int d = 0; d < dim; ++d) {
      faces.pick(batch, &b[1 + d], n, factor.data());
      for (int q = 0; q < n; ++q)
        for (int a = 0; a < dim; ++a)
          sum[q] += factor[q] * faces.metric(index).at(q)[faces.jacobian_offset(0) + a * dim + d] *
                    slopes[a * n + q];
    }
    BoundaryData<double>::spread(faces, index, sum.data(), result);
  }
  return result;
}

} // namespace plume
