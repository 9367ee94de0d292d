#include <plume/solve/flow/conservative_flux.h>

namespace plume {
namespace {

/// Of these polynomials, with all that their products need.
Element widest(int dim, Shape shape, int degree) {
  return {dim, dim > 1 ? shape : Shape::hypercube,
          shape == Shape::hypercube && dim > 1 ? Family::Q : Family::P, dim > 0 ? degree : 0};
}

} // namespace

ConservativeFlux::ConservativeFlux(const Space<double> &functions)
    : element(widest(functions.mesh.dim, functions.element.shape, functions.element.degree + 1)),
      space(functions), face_basis(widest(element.dim - 1, element.shape, space.element.degree)) {
  tabulate_cell();
  const Mesh &mesh = space.mesh;
  const Quadrature<double> &rule = space.face_rule;
  for (const Face &face : mesh.faces)
    for (const FaceSide &side : {face.inner, face.outer}) {
      if (side.cell < 0 || to_moments.count({side.embedding, side.face}) != 0)
        continue;
      const AffineMap to_face =
          mesh.reference.faces[side.face].map.inverted().after(mesh.embeddings[side.embedding]);
      const Tabulation<double> table(face_basis, rule.points, to_face);
      Matrix<double> matrix(face_basis.size(), rule.size());
      for (int q = 0; q < rule.size(); ++q)
        for (int j = 0; j < matrix.rows; ++j)
          matrix(j, q) = rule.weights[q] * table.values[q * matrix.rows + j];
      to_moments.emplace(std::pair(side.embedding, side.face), matrix);
    }
}

/// The conditions are C c = E m at some points, for the moments m. With c0 the projection of the
/// cell's values, the nearest field that meets them is c0 + C^+ (E m - C c0).
void ConservativeFlux::tabulate_cell() {
  const ReferenceCell &reference = space.mesh.reference;
  const int dim = element.dim;
  const Basis<double> basis(element);
  const int n = basis.size();
  // On a hypercube, a component has the higher degree only along its own axis.
  const auto is_used = [&](int d, int i) {
    Vec<int> degrees = basis.degrees(i);
    degrees[d] = 0;
    return element.shape == Shape::simplex || *ranges::max_element(degrees) < element.degree;
  };
  const auto on_face = gauss<double>(dim - 1, element.shape, element.degree + 1);
  const auto in_cell = gauss<double>(dim, element.shape, element.degree + 1);
  const int n_on_faces = reference.n_faces() * on_face.size();
  const int n_face_moments = reference.n_faces() * face_basis.size();
  Matrix<double> conditions(n_on_faces + in_cell.size(), dim * n);
  Matrix<double> targets(conditions.rows, n_face_moments + space.n);

  const Tabulation<double> face_table(face_basis, on_face.points);
  std::vector<double> values(n);
  for (int row = 0; row < n_on_faces; ++row) {
    const int f = row / on_face.size();
    const int q = row % on_face.size();
    basis.values(reference.faces[f].map(on_face.points[q]), values.data());
    for (int k = 0; k < dim * n; ++k)
      if (is_used(k / n, k % n))
        conditions(row, k) = values[k % n] * reference.faces[f].normal[k / n] / reference.volume;
    for (int j = 0; j < face_basis.size(); ++j)
      targets(row, f * face_basis.size() + j) = face_table.values[q * face_basis.size() + j];
  }
  const Tabulation<double> table(basis, in_cell.points);
  const Tabulation<double> own_table(space.basis, in_cell.points);
  for (int q = 0; q < in_cell.size(); ++q) {
    for (int k = 0; k < dim * n; ++k)
      if (is_used(k / n, k % n))
        conditions(n_on_faces + q, k) = table.gradients[q * n + k % n][k / n];
    for (int i = 0; i < space.n; ++i)
      targets(n_on_faces + q, n_face_moments + i) = own_table.values[q * space.n + i];
  }

  const Quadrature<double> &rule = space.points.rule;
  const Tabulation<double> at_points(basis, rule.points);
  Matrix<double> projection(dim * n, dim * rule.size());
  for (int k = 0; k < dim * n; ++k)
    for (int q = 0; q < rule.size() && is_used(k / n, k % n); ++q)
      projection(k, k / n * rule.size() + q) = rule.weights[q] * at_points.values[q * n + k % n];

  const Matrix<double> inverse = pseudo_inverse(conditions);
  const Matrix<double> excess = inverse * (conditions * projection);
  for (std::size_t k = 0; k < excess.entries.size(); ++k)
    projection.entries[k] -= excess.entries[k];
  from_points = Table<double>(projection);
  from_moments = Table<double>(inverse * targets);
}

std::vector<Simd> ConservativeFlux::face_moments(const FacePoints<double> &faces,
                                                 const PointFluxes &flux) const {
  const Mesh &mesh = space.mesh;
  const int n = face_basis.size();
  const int per_cell = mesh.reference.n_faces() * n;
  std::vector<Simd> moments(std::size_t(space.layout.n_batches_with_ghosts) * per_cell);
  std::vector<Simd> own(n);
  for (int b = 0; b < faces.n_batches(); ++b) {
    const auto &batch = faces.batches[b];
    for (int side = 0; side < batch.n_sides(); ++side) {
      const Face &face = mesh.faces[batch.faces[0]];
      const FaceSide &seen = side == 0 ? face.inner : face.outer;
      to_moments.at({seen.embedding, seen.face})
          .apply(&flux.faces[std::size_t(b) * faces.size], own.data());
      for (int lane = 0; lane < batch.n_filled; ++lane) {
        const int slot = batch.sides[side].slots.of[lane];
        Simd *sums = &moments[std::size_t(slot / lanes) * per_cell + std::size_t(seen.face) * n];
        for (int j = 0; j < n; ++j)
          sums[j][slot % lanes] += side == 0 ? own[j][lane] : -own[j][lane];
      }
    }
  }
  return moments;
}

std::vector<double> ConservativeFlux::coefficients(const FacePoints<double> &faces,
                                                   const PointFluxes &flux,
                                                   const Vector<double> &divergence) const {
  const int dim = element.dim;
  const int n = space.points.size;
  const int size = dim * element.n_functions();
  const std::size_t n_moments = std::size_t(space.mesh.reference.n_faces()) * face_basis.size();
  const std::vector<Simd> on_faces = face_moments(faces, flux);
  std::vector<double> all(std::size_t(space.mesh.n_cells()) * size);
  std::vector<Simd> values(std::size_t(dim) * n);
  std::vector<Simd> moments(n_moments + space.n);
  std::vector<Simd> modes(size);
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    with_dimension(dim, [&](auto fixed) {
      for (int q = 0; q < n; ++q) {
        const Simd *metric = space.points.metric(batch).at(q);
        set_vector_at<fixed>(values.data(), n, q,
                             *metric *
                                 InverseJacobian<fixed, Simd>{metric + 1}.to_reference(
                                     vector_at<fixed>(&flux.cells[batch * values.size()], n, q)));
      }
    });
    std::copy_n(&on_faces[batch * n_moments], n_moments, moments.begin());
    std::copy_n(&divergence[space.offset(batch)], space.n, &moments[n_moments]);
    from_points.apply(values.data(), modes.data());
    from_moments.add(moments.data(), modes.data());
    for (int lane = 0; lane < space.layout.n_filled(batch); ++lane)
      for (int k = 0; k < size; ++k)
        all[std::size_t(space.layout.cell(batch, lane)) * size + k] = modes[k][lane];
  }
  fetch_ghost_values(space, size, all);
  return all;
}

PointFluxes point_fluxes(System<double> &system, unsigned parts, const FacePoints<double> &faces,
                         const Stage<double> &stage, const Vector<double> &h) {
  const Space<double> &space = system.fields.back().space;
  const std::size_t n = space.points.size;
  std::array<PointValues<double>, 3> tables;
  for (int d = 0; d < space.mesh.dim; ++d)
    tables[d].cells.resize(space.mesh.n_owned * n);
  tables[0].faces.resize(std::size_t(space.mesh.n_faces()) * faces.size);
  for (Term<double> *term : system.terms(system.n_species(), parts))
    term->add_fluxes(stage, h, tables);

  PointFluxes flux{{}, std::vector<Simd>(std::size_t(faces.n_batches()) * faces.size)};
  for (int batch = 0; batch < space.layout.n_batches; ++batch)
    for (std::size_t k = 0; k < space.mesh.dim * n; ++k)
      flux.cells.push_back(from_lanes([&](int lane) {
        return lane < space.layout.n_filled(batch)
                   ? tables[k / n].cells[space.layout.cell(batch, lane) * n + k % n]
                   : 0;
      }));
  for (int b = 0; b < faces.n_batches(); ++b) {
    Simd *outflow = &flux.faces[std::size_t(b) * faces.size];
    faces.pick(faces.batches[b], &tables[0].faces, faces.size, outflow);
    for (int q = 0; q < faces.size; ++q)
      outflow[q] *= -*faces.metric(b).at(q);
  }
  return flux;
}

} // namespace plume
