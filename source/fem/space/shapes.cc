#include <plume/fem/space/shapes.h>

namespace plume {
namespace {

/// Values if `direction` is negative. Each row is scaled by its weight, if there are any.
template <class Number>
Matrix<Number> at_points(const Tabulation<Number> &table, int direction,
                         const std::vector<Number> &weights) {
  Matrix<Number> matrix(int_size(table.values) / table.n_functions, table.n_functions);
  for (std::size_t i = 0; i < table.values.size(); ++i)
    matrix.entries[i] = (direction < 0 ? table.values[i] : table.gradients[i][direction]) *
                        (weights.empty() ? 1. : weights[i / table.n_functions]);
  return matrix;
}

/// A tensor rule's points along each direction of the cell that it is embedded in.
template <class Number>
struct Lines {
  Lines(const Basis<Number> &basis, const Quadrature<Number> &rule, const AffineMap &embedding) {
    int n = 1;
    while (n < rule.size() && rule.points[n][0] > rule.points[n - 1][0])
      ++n;
    std::vector<Number> line_weights(n);
    for (int q = 0; q < rule.size(); ++q)
      line_weights[q % n] += rule.weights[q];

    const Basis<Number> line({1, Shape::hypercube, Family::P, basis.element().degree});
    int last_axis = 0;
    for (int d = 0; d < basis.element().dim; ++d) {
      int axis = 0;
      while (axis < 3 && (embedding.axes[axis][d] == 0 || power(n, axis) >= rule.size()))
        ++axis;
      std::vector<Vec<Number>> points(axis < 3 ? n : 1);
      for (std::size_t j = 0; j < points.size(); ++j)
        points[j][0] = embedding(rule.points[j * (axis < 3 ? power(n, axis) : 0)])[d];
      tables.emplace_back(line, points);
      weights.push_back(axis < 3 ? line_weights : std::vector<Number>{});
      swap = swap || axis < last_axis;
      last_axis = axis < 3 ? axis : last_axis;
    }
  }

  Table<Number> product(int direction, bool weighted) const {
    std::vector<Matrix<Number>> factors(tables.size());
    for (int d = 0; d < int_size(tables); ++d)
      factors[d] = at_points(tables[d], d == direction ? 0 : -1,
                             weighted ? weights[d] : std::vector<Number>{});
    return {factors, swap};
  }

  std::vector<Tabulation<Number>> tables;
  std::vector<std::vector<Number>> weights;
  bool swap = false;
};

} // namespace

template <class Number>
Shapes<Number>::Shapes(const Basis<Number> &basis, const Quadrature<Number> &rule,
                       const AffineMap &embedding) {
  const auto fill = [&](const auto &make) {
    for (int d = -1; d < basis.element().dim; ++d) {
      (d < 0 ? values : derivatives[d]) = make(d, false);
      (d < 0 ? test : test_derivatives[d]) = make(d, true).transposed();
    }
  };
  // Below this size one dense product is quicker than a sweep for each direction.
  constexpr int least_for_sweeps = 16;
  if (basis.element().family == Family::Q && basis.size() >= least_for_sweeps) {
    const Lines<Number> lines(basis, rule, embedding);
    fill([&](int d, bool weighted) { return lines.product(d, weighted); });
    return;
  }
  const Tabulation<Number> table(basis, rule.points, embedding);
  fill([&](int d, bool weighted) {
    return Table<Number>(at_points(table, d, weighted ? rule.weights : std::vector<Number>{}));
  });
}

template <class Number>
Matrix<Number> mean_products(const Quadrature<Number> &rule, const Tabulation<Number> &first,
                             const Tabulation<Number> &second, int direction) {
  return transposed(at_points(first, -1, rule.weights)) * at_points(second, direction, {});
}

template struct Shapes<double>;
template struct Shapes<Quad>;
template decltype(mean_products<double>) mean_products<double>;
template decltype(mean_products<Quad>) mean_products<Quad>;

} // namespace plume
