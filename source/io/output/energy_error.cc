#include <plume/fem/penalty.h>
#include <plume/io/output/error_norms.h>

#include <algorithm>

namespace plume {
namespace {

Expressions along_normal(const Problem &problem) {
  return {normal_part(problem.diffusivity.times({Variable::nx, Variable::ny, Variable::nz}))};
}

} // namespace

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

double EnergyError::jumps(const Vector<double> &u) {
  std::vector<Simd> inner(faces.size);
  std::vector<Simd> outer(faces.size);
  double sum = 0;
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
    sum += faces.total(batch, inner.data());
  }
  return sum;
}

std::pair<double, double> EnergyError::operator()(double time, Vector<double> &u) {

  on_boundary.set_time(time);
  for (Field<Simd> &side : normal_diffusivity)
    side.set_time(time);
  space.update_ghosts(u);

  const auto sums = in_cells(u, time);
  return {sums.of_square, (sums.of_gradient + space.mesh.comm.sum(jumps(u))) / 2};
}

} // namespace plume
