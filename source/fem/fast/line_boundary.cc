#include <plume/fem/fast/line_boundary.h>

#include <plume/fem/fast/neighbors.h>

namespace plume::kernels {

template <class Number>
LineBoundary<Number>::LineBoundary(const Discretization<Number> &discretization,
                                   const LineOperator<Number> &stencils)
    : space(discretization.space), problem(discretization.problem), scheme(discretization.scheme),
      line_operator(stencils), loads(space) {
  const Mesh &mesh = space.mesh;
  for (const ReferenceCell::Face &face : mesh.reference.faces) {
    std::vector<Vec<Number>> points = space.face_rule.points;
    for (Vec<Number> &x : points)
      x = face.map(x);
    tables.emplace_back(space.basis, points);
  }
  for (int end = 0; end < 2; ++end)
    for (int i = 0; i <= space.element.degree; ++i)
      at_ends[end].push_back(legendre_at_end<Number>(i, end));
  for (int f = 0; f < mesh.n_boundary_faces; ++f) {
    const FaceSide &side = mesh.faces[f].inner;
    areas.push_back(norm(mesh.area_vector(side.cell, side.face)));
    loads.use(space.layout.slot(side.cell));
    if (const int neighbor = dependent_neighbor(mesh.faces[f]); neighbor >= 0) {
      loads.use(space.layout.slot(neighbor));
      reaches_ghosts = reaches_ghosts || !mesh.is_owned(neighbor);
    }
  }
  reaches_ghosts = mesh.comm.any(reaches_ghosts);
  for (const Mesh::Partner &partner : mesh.partners)
    for (std::size_t i = 0; i < partner.sent.size() && reaches_ghosts; ++i)
      loads.use(space.layout.slot(partner.sent[i]));
}

template <class Number>
int LineBoundary<Number>::dependent_neighbor(const Face &face) const {
  const int opposite = face.inner.face ^ 1;
  if (scheme.diffusion != DiffusionMethod::ldg || !problem.boundaries[face.patch].holds_value() ||
      !is_downstream_at(opposite % 2, opposite / 2, scheme))
    return -1;
  return Neighbors::across(space.mesh, face.inner.cell, opposite);
}

template <class Number>
Number LineBoundary<Number>::moment(const Stage<Number> &stage, int face, int first_of_line) const {
  const Face &sides = space.mesh.faces[face];
  const bool total_flux = problem.boundaries[sides.patch].holds_total_flux();
  const std::vector<Number> *data = total_flux ? stage.share() : stage.data();
  const int n = space.face_rule.size();
  Number sum = 0.;
  for (int q = 0; q < n && data && !data->empty(); ++q)
    sum += space.face_rule.weights[q] *
           tables[sides.inner.face].values[q * space.n + first_of_line] *
           (*data)[std::size_t(face) * n + q];
  return sum;
}

template <class Number>
void LineBoundary<Number>::load(const Stage<Number> &stage) {
  const Mesh &mesh = space.mesh;
  if (reaches_ghosts && !loads.sums.empty())
    std::fill(loads.sums.begin() + space.n_owned_packs(), loads.sums.end(), Pack<Number>{});
  std::vector<Number> own(space.n);
  std::vector<Number> passed_on(space.n);
  for (int f = 0; f < mesh.n_boundary_faces; ++f) {
    const FaceSide &side = mesh.faces[f].inner;
    const int d = side.face / 2;
    const int end = side.face % 2;
    for (int m = 1; m <= space.element.degree + 1; ++m) {
      const std::vector<int> &indices = line_operator.lines[d][m];
      const Matrix<Number> &stencil = line_operator.stencil(side.cell, d, m);
      for (std::size_t first = 0; first < indices.size(); first += m) {
        const Number data = areas[f] * moment(stage, f, indices[first]);
        for (int i = 0; i < m; ++i) {
          const int index = indices[first + i];
          own[index] = data * stencil(i, 3 * m + end);
          passed_on[index] = -data * stencil(m + 1 - end, 3 * m + end) * at_ends[end][i];
        }
      }
    }
    space.add(loads.sums, side.cell, own.data());
    if (const int neighbor = dependent_neighbor(mesh.faces[f]); neighbor >= 0)
      space.add(loads.sums, neighbor, passed_on.data());
  }
  if (reaches_ghosts)
    space.add_ghosts_to_owners(loads.sums);
}

template <class Number>
void LineBoundary<Number>::measure(const Stage<Number> &stage, const Vector<Number> &u) const {
  const Mesh &mesh = space.mesh;
  const int m = space.element.degree + 1;
  for (int f = 0; f < mesh.n_boundary_faces; ++f) {
    const FaceSide &side = mesh.faces[f].inner;
    const int end = side.face % 2;
    const int neighbor = Neighbors::across(mesh, side.cell, side.face ^ 1);
    // Only the first line, which is constant across the direction, has a mean.
    const std::vector<int> &line = line_operator.lines[side.face / 2][m];
    const Matrix<Number> &stencil = line_operator.stencil(side.cell, side.face / 2, m);
    Number flux = stencil(m + end, 3 * m + end) * moment(stage, f, 0);
    for (int j = 0; j < m; ++j)
      flux += stencil(m + end, m + j) * space.coefficient(u, side.cell, line[j]) +
              stencil(m + end, 2 * m * (1 - end) + j) * space.coefficient(u, neighbor, line[j]);
    stage.budget[mesh.faces[f].patch] -= areas[f] * flux;
  }
}

template class LineBoundary<double>;
template class LineBoundary<Quad>;

} // namespace plume::kernels
