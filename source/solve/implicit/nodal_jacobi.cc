#include <plume/solve/implicit/nodal_jacobi.h>

namespace plume {
namespace {

/// Column j has the coefficients of the Lagrange function of node j.
Matrix<double> lagrange_functions(const Basis<double> &basis, const std::vector<Point> &nodes) {
  Matrix<double> values(basis.size(), basis.size());
  values.entries = Tabulation<double>(basis, nodes).values;
  return pseudo_inverse(values);
}

} // namespace

NodalJacobi::NodalJacobi(const DiffusionModel &model)
    : space(model.space), nodes(model, space.element.degree), of_nodes(nodes.size() + 1),
      at_nodes(space.make_vector()), sums(of_nodes.size()), scratch(space.n) {
  const Element &element = space.element;
  const Matrix<double> functions = lagrange_functions(space.basis, nodes.points);
  from_nodes = Table<double>(functions);
  if (element.family == Family::Q) {
    const Basis<double> on_line({1, Shape::hypercube, Family::P, element.degree});
    const std::vector<Point> line(nodes.points.begin(), nodes.points.begin() + on_line.size());
    from_nodes = Table<double>(std::vector(element.dim, lagrange_functions(on_line, line)), false);
  }
  test_with_nodes = from_nodes.transposed();

  std::vector<double> mean_squares(space.n);
  for (int k = 0; k < space.n * space.n; ++k)
    mean_squares[k % space.n] += functions.entries[k] * functions.entries[k];
  Diagonals diagonals = approximate_diagonals(model, &functions);
  of_cells = std::move(diagonals.whole);
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    const Simd mass = model.weights.inertias[batch] * model.weights.mass.diagonal(batch, 0);
    for (int i = 0; i < space.n; ++i) {
      const std::size_t k = space.offset(batch) + i;
      const Simd own = mass * mean_squares[i] + model.weights.factor * of_cells[k];
      of_cells[k] = select(own > 0, 1. / own, Simd{});
      scratch[i] = mass * mean_squares[i] + model.weights.factor * diagonals.continuous[k];
    }
    nodes.add(batch, scratch.data(), of_nodes.data());
  }
  nodes.sum_over_ranks(of_nodes.data());
  for (double &entry : of_nodes)
    entry = entry > 0 ? 1 / entry : 0;
  of_nodes.back() = 0;
}

void NodalJacobi::take(int first, int count, const Simd *residual) {
  for (int batch = first; batch < first + count; ++batch, residual += space.n) {
    Simd *values = &at_nodes[space.offset(batch)];
    test_with_nodes.apply(residual, values);
    nodes.add(batch, values, sums.data());
    for (int i = 0; i < space.n; ++i)
      values[i] *= of_cells[space.offset(batch) + i];
  }
}

} // namespace plume
