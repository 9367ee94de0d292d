#include <plume/fem/fast/mapped_bulk.h>

#include <plume/fem/penalty.h>

namespace plume::kernels {

MappedBulk::MappedBulk(const Discretization<double> &discretization)
    : NodeExchange(discretization, false,
                   discretization.space.n +
                       2 * discretization.space.mesh.dim * discretization.space.face_rule.size(),
                   discretization.space.face_rule.points,
                   [&of = discretization.space](int face, int i) {
                     return of.n + face * of.face_rule.size() + i;
                   }),
      line(space.points_a_direction),
      record_size(space.mesh.dim + (scheme.diffusion == DiffusionMethod::ldg ? 0 : 1)),
      records(space.layout.n_batches * nodes.size() * record_size),
      diffusivity(space.points.field(problem.diffusivity.entries)) {
  measure_faces();
  if (scheme.diffusion != DiffusionMethod::ldg)
    add_penalties();
  std::fill(sums.begin(), sums.end(), Simd{});
}

void MappedBulk::measure_faces() {
  const Mesh &mesh = space.mesh;
  const int size = space.face_rule.size();
  const auto n_traces = static_cast<int>(nodes.size());
  const bool may_jump = problem.diffusivity.may_jump();
  Formulas<double> formulas(problem.diffusivity.entries);
  Places<double> places(n_traces);
  std::vector<LocalGeometry<double>> locals(n_traces);
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    const CellGeometry<double> geometry = mesh.geometry(cell);
    const CellInfo cell_info = mesh.cell_info(cell);
    for (int i = 0; i < n_traces; ++i) {
      locals[i] = geometry.at(mesh.reference.faces[i / size].map(space.face_rule.points[i % size]));
      places.set(i, 0, may_jump ? just_inside(locals[i].position, cell_info) : locals[i].position,
                 cell_info);
    }
    const double *const *entries = formulas.evaluate(places);
    const std::size_t batch = space.layout.slot(cell) / lanes;
    const int lane = space.layout.slot(cell) % lanes;
    for (int i = 0; i < n_traces; ++i) {
      const Point area = locals[i].area_vector(mesh.reference, i / size);
      const Point flux = problem.diffusivity.times(entries, i, area);
      const Point kept =
          scheme.diffusion == DiffusionMethod::ldg ? area : locals[i].inverse_jacobian * flux;
      for (int d = 0; d < mesh.dim; ++d)
        records[(batch * n_traces + i) * record_size + d][lane] = kept[d];
      values[batch * n_nodes + nodes[i]][lane] = dot(area, flux) / dot(area, area);
      sums[batch * n_nodes + nodes[i]][lane] = norm(area);
    }
  }
}

void MappedBulk::add_penalties() {
  const Mesh &mesh = space.mesh;
  const int size = space.face_rule.size();
  Simd *record = records.data();
  for (int batch = 0; batch < space.layout.n_batches; ++batch)
    for (int face = 0; face < 2 * mesh.dim; ++face) {
      Simd is_taken{};
      Simd scale{};
      for (int lane = 0; lane < lanes; ++lane)
        if (const int f = face_of(batch, lane, face); f >= 0) {
          is_taken[lane] = 1;
          scale[lane] = penalty_scale(mesh, mesh.faces[f], space.element, problem, scheme);
        }
      for (int i = face * size; i < (face + 1) * size; ++i, record += record_size) {
        const std::size_t node = std::size_t(batch) * n_nodes + nodes[i];
        const FaceAverage<Simd> average = weighted_average(values[node], across(batch, i));
        for (int d = 0; d < mesh.dim; ++d)
          record[d] *= is_taken * average.inner;
        record[mesh.dim] = 0.5 * scale * sums[node] * average.diffusivity;
      }
    }
}

} // namespace plume::kernels
