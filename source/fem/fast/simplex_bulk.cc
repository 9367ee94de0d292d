#include <plume/fem/fast/simplex_bulk.h>

#include <plume/fem/penalty.h>

#include <algorithm>
#include <numeric>

namespace plume::kernels {
namespace {

std::vector<Point> face_lattice(const Element &element) {
  return ReferenceCell::get(element.dim - 1, Shape::simplex).lattice(element.degree);
}

int lattice_node(const Space<double> &space, int face, int i) {
  const ReferenceCell &reference = space.mesh.reference;
  const Point x = reference.faces[face].map(face_lattice(space.element)[i]);
  const std::vector<Point> lattice = reference.lattice(space.element.degree);
  return static_cast<int>(std::find_if(lattice.begin(), lattice.end(),
                                       [&](const Point &y) { return norm(x - y) < 1e-9; }) -
                          lattice.begin());
}

/// A row for each point, and a column for each of the chosen functions.
Matrix<double> basis_at(const Basis<double> &basis, const std::vector<int> &functions,
                        const std::vector<Point> &points) {
  const Tabulation<double> table(basis, points);
  Matrix<double> matrix(static_cast<int>(points.size()), basis.size());
  for (int q = 0; q < matrix.rows; ++q)
    for (int i = 0; i < matrix.columns; ++i)
      matrix(q, i) = table.values[q * matrix.columns + functions[i]];
  return matrix;
}

} // namespace

SimplexBulk::SimplexBulk(const Discretization<double> &discretization)
    : NodeExchange(discretization, true, discretization.space.n,
                   face_lattice(discretization.space.element),
                   [&](int face, int i) { return lattice_node(discretization.space, face, i); }),
      by_degree(space.n),
      record_size(upper(0, space.mesh.dim) +
                  (scheme.diffusion == DiffusionMethod::ldg ? 0 : 2 * (space.mesh.dim + 1))),
      records(large_vector<Simd>(std::size_t(space.layout.n_batches) * record_size)) {
  if (!is_uniform || !is_steady)
    diffusivity.emplace(space.points.field(problem.diffusivity.entries));
  tabulate();
  measure_cells();
  if (scheme.diffusion != DiffusionMethod::ldg)
    measure_faces();
}

void SimplexBulk::tabulate() {
  const int n = space.n;
  const ReferenceCell &reference = space.mesh.reference;
  std::iota(by_degree.begin(), by_degree.end(), 0);
  to_nodes = basis_at(space.basis, by_degree, reference.lattice(space.element.degree));
  const std::vector<int> as_stored = by_degree;
  const Matrix<double> from_nodes = pseudo_inverse(to_nodes);
  std::stable_sort(by_degree.begin(), by_degree.end(), [&](int a, int b) {
    return dot(space.basis.degrees(a), {1, 1, 1}) < dot(space.basis.degrees(b), {1, 1, 1});
  });
  at_points = basis_at(space.basis, by_degree, space.points.rule.points);
  for (int d = 0; d < reference.dim; ++d) {
    const Matrix<double> full = derivative_matrix(space.basis, d) * from_nodes;
    derivatives[d] = {n, n - 1};
    for (int k = 0; k < n * (n - 1); ++k)
      derivatives[d].entries[k] = full(by_degree[k / (n - 1)], k % (n - 1) + 1);
  }

  const Quadrature<double> &rule = space.face_rule;
  const int size = static_cast<int>(nodes.size()) / reference.n_faces();
  for (int face = 0; face < reference.n_faces(); ++face) {
    std::vector<Point> points = rule.points;
    for (Point &x : points)
      x = reference.faces[face].map(x);
    const Matrix<double> modal = basis_at(space.basis, by_degree, points);
    const Matrix<double> nodal = basis_at(space.basis, as_stored, points) * from_nodes;
    const int *own = &nodes[std::size_t(face) * size];
    Matrix<double> &lift = lifts.emplace_back(n, size);
    face_mass = {size, size};
    for (int q = 0; q < rule.size(); ++q)
      for (int j = 0; j < size; ++j) {
        const double weighted = rule.weights[q] * nodal(q, own[j]);
        for (int i = 0; i < n; ++i)
          lift(i, j) += reference.dim * modal(q, i) * weighted;
        for (int i = 0; i < size; ++i)
          face_mass(i, j) += nodal(q, own[i]) * weighted;
      }
  }
}

void SimplexBulk::measure_cells() {
  const int dim = space.mesh.dim;
  Diffusivity inside = problem.diffusivity;
  if (diffusivity)
    inside.entries = {1.};
  Field<Simd> field(inside.entries, space.layout.n_batches, 1,
                    [&](int batch, Places<Simd> &places) {
                      locate_points<double>(space.mesh, space.layout, batch, {Point{}}, places);
                    });
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    const Simd *metric = space.points.metric(batch).first;
    const Simd *const *entries = field.evaluate(batch);
    Mat<Simd> rows{};
    for (int k = 0; k < dim * dim; ++k)
      rows[k / dim][k % dim] = metric[1 + k];
    for (int c = 0; c < dim; ++c)
      for (int r = 0; r <= c; ++r)
        records[std::size_t(batch) * record_size + upper(r, c)] =
            metric[0] * dot(rows[r], inside.times(entries, 0, rows[c]));
  }
}

void SimplexBulk::measure_faces() {
  const Mesh &mesh = space.mesh;
  const auto entry = [&](int cell, int i) -> double & {
    const int slot = space.layout.slot(cell);
    return reinterpret_cast<double *>(
        &records[std::size_t(slot / lanes) * record_size + i])[slot % lanes];
  };
  // A.D A, with the face's area vector A = |cell| J^-T m.
  const auto normal_part = [&](const FaceSide &side) {
    const Point m = 1 / mesh.reference.volume * mesh.reference.faces[side.face].normal;
    double sum = 0;
    for (int k = 0; k < mesh.dim * mesh.dim; ++k)
      sum +=
          m[k / mesh.dim] * entry(side.cell, upper(k / mesh.dim, k % mesh.dim)) * m[k % mesh.dim];
    return mesh.volumes[side.cell] * sum;
  };
  for (const Face &face : mesh.faces) {
    if (!has_face(face))
      continue;
    const FaceAverage<double> average =
        weighted_average(normal_part(face.inner), normal_part(face.outer));
    const double penalty = penalty_scale(mesh, face, space.element, problem, scheme) *
                           average.diffusivity /
                           norm(mesh.area_vector(face.inner.cell, face.inner.face));
    for (const auto &[side, share] :
         {std::pair(face.inner, average.inner), std::pair(face.outer, average.outer)}) {
      entry(side.cell, upper(0, mesh.dim) + 2 * side.face) = share;
      entry(side.cell, upper(0, mesh.dim) + 2 * side.face + 1) = penalty / 2;
    }
  }
}

} // namespace plume::kernels
