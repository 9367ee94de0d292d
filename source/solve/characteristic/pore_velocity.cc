#include <plume/solve/characteristic/pore_velocity.h>

namespace plume {
namespace {

/// By interpolation at Gauss points, with so many in each direction.
Matrix<double> to_monomials(const Basis<double> &basis, int n) {
  const Quadrature<double> line = gauss<double>(1, Shape::hypercube, n);
  Matrix<double> powers(n, n);
  for (int q = 0; q < n; ++q)
    for (int p = 0; p < n; ++p)
      powers(q, p) = std::pow(2 * line.points[q][0] - 1, p);
  const Matrix<double> inverse = pseudo_inverse(powers);
  const Quadrature<double> nodes = gauss<double>(basis.element().dim, Shape::hypercube, n);
  Matrix<double> result(nodes.size(), basis.size());
  result.entries = Tabulation<double>(basis, nodes.points).values;
  for (int stride = 1; stride < nodes.size(); stride *= n) {
    const Matrix<double> values = std::exchange(result, {nodes.size(), basis.size()});
    for (int row = 0; row < nodes.size(); ++row)
      for (int q = 0, p = row / stride % n; q < n; ++q)
        Matrix<double>::add_row(inverse(p, q), &values(row + (q - p) * stride, 0), &result(row, 0),
                                basis.size());
  }
  return result;
}

double row_times(const Matrix<double> &matrix, int row, const double *v) {
  return std::inner_product(v, v + matrix.columns, &matrix(row, 0), 0.);
}

} // namespace

PoreVelocity::PoreVelocity(const Space<double> &functions, const Element &of_flux)
    : space(functions), basis(of_flux), at_points(basis, space.points.rule.points),
      own_at_points(space.basis, space.points.rule.points),
      extents{of_flux.degree + 1, of_flux.dim > 1 ? of_flux.degree + 1 : 1,
              of_flux.dim > 2 ? of_flux.degree + 1 : 1},
      n_monomials(extents[0] * extents[1] * extents[2]), from_flux(to_monomials(basis, extents[0])),
      to_divergence(space.n, of_flux.dim * basis.size()), masses(space.mesh.n_owned),
      volumes(space.mesh.n_cells()), monomials(std::size_t(space.mesh.n_owned) * n_monomials) {
  const int n = space.n;
  const Quadrature<double> rule = gauss<double>(of_flux.dim, of_flux.shape, extents[0]);
  const Tabulation<double> table(basis, rule.points);
  const Tabulation<double> own(space.basis, rule.points);
  for (int q = 0; q < rule.size(); ++q)
    for (int i = 0; i < n; ++i)
      for (int k = 0; k < to_divergence.columns; ++k)
        to_divergence(i, k) +=
            rule.weights[q] * own.values[q * n + i] *
            table.gradients[q * basis.size() + k % basis.size()][k / basis.size()];

  // The first row of a mass matrix has the projection of rho.
  const Matrix<double> from_density = to_monomials(space.basis, extents[0]);
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    const Matrix<Simd> block = space.mass.block(batch);
    for (int lane = 0; lane < space.layout.n_filled(batch); ++lane) {
      const int cell = space.layout.cell(batch, lane);
      Matrix<double> &matrix = masses[cell] = {n, n};
      for (int k = 0; k < n * n; ++k)
        matrix.entries[k] = block.entries[k][lane];
      volumes[cell] = matrix(0, 0);
      for (int m = 0; m < n_monomials; ++m)
        monomials[std::size_t(cell) * n_monomials + m][3] =
            row_times(from_density, m, &matrix(0, 0));
    }
  }
  fetch_ghost_values(space, 1, volumes);
}

void PoreVelocity::set(std::vector<double> flux) {
  coefficients = std::move(flux);
  const std::size_t dim = space.mesh.dim;
  for (std::size_t cell = 0; cell < masses.size(); ++cell)
    for (std::size_t d = 0; d < dim; ++d)
      for (int m = 0; m < n_monomials; ++m)
        monomials[cell * n_monomials + m][d] =
            row_times(from_flux, m, &coefficients[(cell * dim + d) * basis.size()]);
}

Point PoreVelocity::flux_at(const std::vector<double> &flux, int cell, const double *shapes) const {
  Point sum{};
  for (int d = 0; d < space.mesh.dim; ++d)
    sum[d] = std::inner_product(shapes, shapes + basis.size(),
                                &flux[(std::size_t(cell) * space.mesh.dim + d) * basis.size()], 0.);
  return sum;
}

std::vector<double> PoreVelocity::flows(const Face &face, const Quadrature<double> &rule) const {
  const Mesh &mesh = space.mesh;
  const FaceSide &side = face.inner;
  const Tabulation<double> &table = on_faces
                                        .try_emplace({rule.size(), side.embedding}, basis,
                                                     rule.points, mesh.embeddings[side.embedding])
                                        .first->second;
  std::vector<double> all(rule.size());
  for (int q = 0; q < rule.size(); ++q)
    all[q] = rule.weights[q] / mesh.reference.volume *
             dot(mesh.reference.faces[side.face].normal,
                 flux_at(coefficients, side.cell, &table.values[std::size_t(q) * basis.size()]));
  return all;
}

std::vector<double> PoreVelocity::divergence(const std::vector<double> &flux, int cell) const {
  std::vector<double> moments(space.n);
  for (int i = 0; i < space.n; ++i)
    moments[i] = row_times(to_divergence, i, &flux[std::size_t(cell) * to_divergence.columns]);
  return moments;
}

void PoreVelocity::add_drift(const std::vector<double> &other, double weight,
                             const Vector<double> &u, Vector<double> &sum) const {
  const int n = space.n;
  std::vector<double> modes(n);
  std::vector<double> drift(n);
  for (int cell = 0; cell < space.mesh.n_owned; ++cell) {
    space.read(u, cell, modes.data());
    ranges::fill(drift, 0.);
    for (std::size_t q = 0; q < space.points.rule.points.size(); ++q) {
      Point gradient{};
      for (int i = 0; i < n; ++i)
        gradient = gradient + modes[i] * own_at_points.gradients[q * n + i];
      const double rate = dot(flux_at(other, cell, &at_points.values[q * basis.size()]), gradient);
      Matrix<double>::add_row(weight * space.points.rule.weights[q] * rate / volume(cell),
                              &own_at_points.values[q * n], drift.data(), n);
    }
    space.add(sum, cell, drift.data());
  }
}

} // namespace plume
