#include <plume/solve/characteristic/weighted_mass.h>

namespace plume {
namespace {

/// (psi phi_i, phi_j) on one batch.
Matrix<Simd> products(const Space<double> &space, const Quadrature<double> &rule,
                      const Tabulation<double> &shapes, int batch, const Simd *shortfall,
                      double full) {
  const int n = space.n;
  std::vector<Simd> volumes(rule.size(), space.mass.volume(batch));
  for (int lane = 0; lane < lanes && !space.mass.is_diagonal(batch); ++lane) {
    const int cell = space.layout.cell(batch, lane);
    const CellGeometry<double> geometry = space.mesh.geometry(cell);
    Formulas<double> capacity({space.capacity});
    const std::vector<double> capacities =
        capacities_in_cell(capacity, space.capacity, space.mesh, cell, rule.points);
    for (int q = 0; q < rule.size(); ++q)
      volumes[q][lane] = capacities[q] * geometry.at(rule.points[q]).volume;
  }
  Matrix<Simd> result(n, n);
  for (int q = 0; q < rule.size(); ++q) {
    const double *phi = &shapes.values[q * n];
    const Simd psi = 1 - std::inner_product(phi, phi + n, shortfall, Simd{}) / full;
    const Simd weight = larger(psi, splat<Simd>(1e-4)) * rule.weights[q] * volumes[q];
    for (int i = 0; i < n; ++i)
      for (int j = 0; j <= i; ++j)
        result(i, j) += weight * phi[i] * phi[j];
  }
  for (int i = 0; i < n; ++i)
    for (int j = 0; j < i; ++j)
      result(j, i) = result(i, j);
  return result;
}

} // namespace

std::vector<double> capacities_in_cell(Formulas<double> &compiled, const Expression &capacity,
                                       const Mesh &mesh, int cell,
                                       const std::vector<Point> &points) {
  std::vector<double> values(points.size(), capacity.value().hi);
  if ((capacity.is_constant() && !mesh.is_weighted()) || points.empty())
    return values;
  const CellGeometry<double> geometry = mesh.geometry(cell);
  Places<double> places(int_size(points));
  for (int q = 0; q < places.size(); ++q)
    places.set(q, 0, geometry.position(points[q]), mesh.cell_info(cell));
  const double *found = compiled.evaluate(places)[0];
  for (int q = 0; q < places.size(); ++q)
    values[q] = found[q] * mesh.weight(places.position(q));
  return values;
}

Mass<double> weighted_mass(const Space<double> &space, const std::vector<int> &cells,
                           const Vector<double> &shortfall, double full) {
  const Quadrature<double> rule =
      gauss<double>(space.mesh.dim, space.element.shape, (3 * space.element.degree + 2) / 2);
  const Tabulation<double> shapes(space.basis, rule.points);
  std::map<int, Simd> chosen_lanes;
  for (const int cell : cells)
    chosen_lanes[space.layout.slot(cell) / lanes][space.layout.slot(cell) % lanes] = 1;

  Mass<double> mass = space.mass;
  for (const auto &[batch, chosen] : chosen_lanes) {
    const Matrix<Simd> plain = space.mass.block(batch);
    Matrix<Simd> block =
        products(space, rule, shapes, batch, &shortfall[space.offset(batch)], full).inverted();
    if (space.mass.is_diagonal(batch))
      for (Simd &entry : block.entries)
        entry *= plain(0, 0) * plain(0, 0);
    else
      block = plain * block * plain;
    for (std::size_t k = 0; k < block.entries.size(); ++k)
      block.entries[k] = select(chosen > 0, block.entries[k], plain.entries[k]);
    mass.set_block(batch, std::move(block));
  }
  return mass;
}

} // namespace plume
