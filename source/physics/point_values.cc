#include <plume/fem/penalty.h>
#include <plume/physics/point_values.h>

namespace plume {
namespace {

bool has_gradients(const Expressions &formulas) {
  const std::vector<int> used = species_in(formulas);
  return !used.empty() && used.back() >= gradient_of(0, 0);
}

bool is_insulated(const BoundaryCondition &side) {
  return side.kind == BoundaryKind::neumann && side.data.is(0) && side.coupled_data.is(0);
}

} // namespace

PointValues::PointValues(const Discretization<double> &what, const Expressions &formulas)
    : faces(what.space, {{}, {}, has_gradients(formulas)}), space(what.space),
      problem(what.problem), own(what.field),
      scratch(std::size_t(3) * std::max(space.points.size, faces.size)) {
  flat[own].resize(size());
  for (const int quantity : species_in(formulas)) {
    const int species = species_of(quantity);
    flat[species].resize(size());
    for (int d = 0; d < space.mesh.dim && quantity != species; ++d)
      flat[gradient_of(species, d)].resize(size());
  }
  pointers.resize(flat.rbegin()->first + 1);
  Scheme sipg;
  sipg.diffusion = DiffusionMethod::sipg;
  penalties.resize(has_gradients(formulas) ? faces.n_batches() : 0);
  for (std::size_t k = 0; k < penalties.size() * lanes; ++k)
    penalties[k / lanes][k % lanes] =
        penalty_scale(space.mesh, space.mesh.faces[faces.batches[k / lanes].faces[k % lanes]],
                      space.element, problem, sipg);
}

void PointValues::update(const Stage<double> &stage, const Fields &u) {
  PLUME_ASSERT(stage.boundary != nullptr && (u.size() == 1 || stage.sides != nullptr));
  for (const auto &entry : flat)
    if (const int j = entry.first; j == species_of(j))
      update(j, *u[j], j == own ? stage.data() : &(*stage.sides)[j]->data);
}

void PointValues::update(int species, const Vector<double> &v, const std::vector<double> *data) {
  std::vector<Simd> &values = flat.at(species);
  for (int batch = 0; batch < space.layout.n_batches; ++batch)
    space.points.shapes.values.apply(&v[space.offset(batch)],
                                     &values[std::size_t(batch) * space.points.size]);
  for (int b = 0; b < faces.n_batches(); ++b) {
    const auto &batch = faces.batches[b];
    faces.values(batch, 0, v, &values[first_on_face(b, 0)]);
    if (batch.patch >= 0 &&
        problem.sides_of_species[species][batch.patch].kind == BoundaryKind::dirichlet)
      faces.pick(batch, data, faces.size, &values[first_on_face(b, 1)]);
    else
      faces.values(batch, batch.n_sides() - 1, v, &values[first_on_face(b, 1)]);
  }
  if (flat.count(gradient_of(species, 0)) != 0)
    find_gradient(species, v);
}

void PointValues::find_face_gradient(int species, int b, const Vector<double> &v) {
  const int dim = space.mesh.dim;
  const int n = faces.size;
  const auto &batch = faces.batches[b];
  const auto metric = faces.metric(b);
  const Simd *values = &flat[species][first_on_face(b, 0)];
  const bool has_no_slope =
      batch.patch >= 0 && is_insulated(problem.sides_of_species[species][batch.patch]);
  for (int side = 0; side < 2; ++side) {
    const int seen = std::min(side, batch.n_sides() - 1);
    const Simd *modes = faces.gather(batch, seen, v);
    for (int d = 0; d < dim; ++d)
      faces.shapes(batch.sides[seen]).derivatives[d].apply(modes, &scratch[std::size_t(d) * n]);
    with_dimension(dim, [&](auto size) {
      for (int q = 0; q < n; ++q) {
        const Vec<Simd> normal = vector_at<size>(metric.at(q) + 1, 1, 0);
        const Vec<Simd> plain =
            InverseJacobian<size, Simd>{metric.at(q) + faces.jacobian_offset(seen)}.to_physical(
                vector_at<size>(scratch.data(), n, q));
        const Simd excess =
            has_no_slope ? dot(plain, normal) : penalties[b] * (values[q] - values[n + q]);
        set_vector_at<size>(scratch.data(), n, q, plain - excess * normal);
      }
    });
    for (int d = 0; d < dim; ++d)
      std::copy_n(&scratch[std::size_t(d) * n], n,
                  &flat[gradient_of(species, d)][first_on_face(b, side)]);
  }
  for (int d = 0; d < dim; ++d) {
    for (int q = 0; q < n; ++q)
      scratch[q] = (values[n + q] - values[q]) * metric.at(q)[0] * metric.at(q)[1 + d] /
                   double(batch.n_sides());
    for (int side = 0; side < batch.n_sides(); ++side)
      faces.test(batch, side, scratch.data(), liftings[d]);
  }
}

void PointValues::find_gradient(int species, const Vector<double> &v) {
  const int n = space.points.size;
  liftings.assign(space.mesh.dim, space.make_vector());
  for (int b = 0; b < faces.n_batches(); ++b)
    find_face_gradient(species, b, v);
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    space.points.gradient(batch, &v[space.offset(batch)], scratch.data());
    for (int d = 0; d < space.mesh.dim; ++d) {
      Simd *lifting = &liftings[d][space.offset(batch)];
      space.plain_mass.solve(batch, 1, lifting);
      space.points.shapes.values.add(lifting, &scratch[std::size_t(d) * n]);
      std::copy_n(&scratch[std::size_t(d) * n], n,
                  &flat[gradient_of(species, d)][std::size_t(batch) * n]);
    }
  }
}

void PointValues::average(int quantity) {
  std::vector<Simd> &values = flat.at(quantity);
  for (int b = 0; b < faces.n_batches(); ++b)
    for (std::size_t k = first_on_face(b, 0); k < first_on_face(b, 1); ++k)
      values[k] = values[k + faces.size] = 0.5 * (values[k] + values[k + faces.size]);
}

const Simd *const *PointValues::from(std::size_t first) {
  for (const auto &[quantity, values] : flat)
    pointers[quantity] = values.data() + first;
  return pointers.data();
}

} // namespace plume
