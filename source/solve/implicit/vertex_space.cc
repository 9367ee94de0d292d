#include <plume/solve/implicit/vertex_space.h>

#include <plume/fem/penalty.h>

namespace plume {
namespace {

/// The hat functions of a cell's vertices at one point, with their reference gradients.
struct Hats {
  Hats(const ReferenceCell &reference, const Point &x) : size(reference.n_vertices()) {
    const int dim = reference.dim;
    for (int v = 0; v < size; ++v) {
      const Point &vertex = reference.vertices[v];
      if (reference.shape == Shape::simplex) {
        gradients[v] = v > 0 ? vertex : Point{-1, -1, dim > 2 ? -1. : 0.};
        values[v] = (v > 0 ? 0 : 1) + dot(gradients[v], x);
        continue;
      }
      Point factors{1, 1, 1};
      for (int d = 0; d < dim; ++d)
        factors[d] = vertex[d] > 0 ? x[d] : 1 - x[d];
      values[v] = factors[0] * factors[1] * factors[2];
      for (int d = 0; d < dim; ++d)
        gradients[v][d] = (2 * vertex[d] - 1) * factors[(d + 1) % 3] * factors[(d + 2) % 3];
    }
  }

  int size;
  std::array<double, 8> values{};
  std::array<Point, 8> gradients{};
};

struct Assembly {
  SparseRows compute() {
    add_cells();
    for (int f = 0; f < mesh.n_faces(); ++f)
      if (const Face &face = mesh.faces[f]; !model.joins(face) && mesh.is_owned(face.inner.cell))
        add_springs(f);
    return rows.finish();
  }

  /// With a lumped mass.
  void add_cells() {
    const ReferenceCell &reference = mesh.reference;
    const auto rule = gauss<double>(mesh.dim, reference.shape,
                                    reference.shape == Shape::simplex || mesh.dim == 1 ? 1 : 2);
    std::vector<Hats> hats;
    for (const Point &x : rule.points)
      hats.emplace_back(reference, x);
    const int n = reference.n_vertices();
    for (int slot = 0; slot < mesh.n_owned; ++slot) {
      const int cell = model.space.layout.cell(slot / lanes, slot % lanes);
      const CellGeometry<double> geometry = mesh.geometry(cell);
      const double factor = model.weights.factor * model.cell_weight(cell);
      std::array<std::array<double, 8>, 8> matrix{};
      for (int q = 0; q < rule.size(); ++q) {
        const LocalGeometry<double> local = geometry.at(rule.points[q]);
        std::array<Point, 8> gradients;
        for (int i = 0; i < n; ++i) {
          gradients[i] = local.gradient(hats[q].gradients[i]);
          const Point flux = factor * rule.weights[q] * local.volume *
                             model.diffusivities.times(cell, gradients[i]);
          for (int j = 0; j <= i; ++j)
            matrix[i][j] += dot(flux, gradients[j]);
        }
      }
      const double mass = model.mass_in(slot);
      for (int i = 0; i < n; ++i)
        for (int j = 0; j < n; ++j)
          rows.add(vertices.global(cell, i), vertices.global(cell, j),
                   matrix[std::max(i, j)][std::min(i, j)] + (i == j ? mass / n : 0));
    }
  }

  /// A lumped penalty on the jump at each vertex of the face.
  void add_springs(int f) {
    const Face &face = mesh.faces[f];
    const HalfFace inner = model.half_face(face, false);
    // At the boundary it is about the penalty of SIPG. Inside, a stiffer tie misleads the
    // aggregates: with hanging faces, the iterations then double from 16^2 to 96^2 cells.
    const double tie = (face.at_boundary() ? 4 : 0.5) * power(model.space.element.degree + 1, 2) *
                       inner.area / mesh.volumes[face.inner.cell];
    const double diffusivity =
        face.at_boundary()
            ? inner.diffusivity
            : weighted_average(inner.diffusivity, model.half_face(face, true).diffusivity)
                  .diffusivity;
    const double conductance = in_series(tie * diffusivity, model.conductance(face, inner));
    const std::vector<Point> &corners =
        ReferenceCell::get(mesh.dim - 1, mesh.reference.shape).vertices;
    const double stiffness = model.weights.factor * inner.area * model.face_weight(f) *
                             conductance / static_cast<double>(corners.size());
    for (const Point &corner : corners) {
      std::vector<std::pair<int, double>> jump;
      for (const FaceSide *side : {&face.inner, &face.outer}) {
        if (side->cell < 0 || stiffness == 0)
          continue;
        const Hats hats(mesh.reference, point_on_side(mesh, *side, corner));
        for (int v = 0; v < hats.size; ++v)
          if (hats.values[v] > 1e-9)
            jump.emplace_back(vertices.global(side->cell, v),
                              side == &face.inner ? hats.values[v] : -hats.values[v]);
      }
      for (const auto &[row, a] : jump)
        for (const auto &[column, b] : jump)
          rows.add(row, column, stiffness * a * b);
    }
  }

  const DiffusionModel &model;
  const ContinuousNodes &vertices;
  const Mesh &mesh = model.mesh;
  VertexRows rows{mesh, vertices};
};

} // namespace

void VertexRows::add(int row, int column, double value) {
  if (row < first || row - first >= int_size(rows)) {
    const std::vector<int> &firsts = vertices.first_numbers;
    foreign[ranges::upper_bound(firsts, row) - firsts.begin() - 1].push_back({row, column, value});
    return;
  }
  auto &entries = rows[row - first];
  for (auto &entry : entries)
    if (entry.first == column)
      return void(entry.second += value);
  entries.reserve(mesh.dim < 3 ? 9 : 27);
  entries.emplace_back(column, value);
}

SparseRows VertexRows::finish() {
  for (const std::vector<Entry> &message : mesh.comm.exchange(foreign))
    for (const Entry &entry : message)
      add(entry.row, entry.column, entry.value);
  return std::move(rows);
}

Matrix<double> projected_hats(const Space<double> &space) {
  const Quadrature<double> &rule = space.points.rule;
  const Tabulation<double> table(space.basis, rule.points);
  Matrix<double> matrix(space.n, space.mesh.reference.n_vertices());
  for (int q = 0; q < rule.size(); ++q) {
    const Hats hats(space.mesh.reference, rule.points[q]);
    for (int i = 0; i < space.n; ++i)
      for (int v = 0; v < hats.size; ++v)
        matrix(i, v) += rule.weights[q] * table.values[q * space.n + i] * hats.values[v];
  }
  return matrix;
}

Multigrid vertex_solver(const Communicator &comm, const ContinuousNodes &vertices,
                        SparseRows matrix, MultigridKind kind) {
  // A vertex that nothing reaches, as where D is zero in a steady run, keeps a zero correction.
  for (int r = 0; r < int_size(matrix); ++r)
    if (ranges::all_of(matrix[r], [](const auto &entry) { return entry.second == 0; }))
      matrix[r] = {{vertices.first_numbers[comm.rank()] + r, 1e100}};
  SparseRows copies;
  for (const int number : vertices.numbers)
    copies.push_back({{number, 1.}});
  return make_multigrid(comm, matrix, copies, kind);
}

VertexSpace::VertexSpace(const DiffusionModel &model)
    : space(model.space), vertices(model, 1), prolongation(projected_hats(space)),
      restriction(prolongation.transposed()), at_vertices(vertices.per_cell()),
      sums(vertices.size() + 1),
      multigrid(vertex_solver(space.mesh.comm, vertices, Assembly{model, vertices}.compute(),
                              MultigridKind::symmetric)) {}

void VertexSpace::restrict_residual(int first, int count, const Simd *residual) {
  for (int batch = first; batch < first + count; ++batch, residual += space.n) {
    restriction.apply(residual, at_vertices.data());
    vertices.add(batch, at_vertices.data(), sums.data());
  }
}

void VertexSpace::correct(Vector<double> &x) {
  multigrid(sums.data());
  sums.back() = 0;
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    for (int v = 0; v < vertices.per_cell(); ++v)
      at_vertices[v] = vertices.gather(batch, v, sums.data());
    prolongation.add(at_vertices.data(), &x[space.offset(batch)]);
  }
  ranges::fill(sums, 0);
}

} // namespace plume
