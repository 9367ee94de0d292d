#include <plume/fem/space/mass.h>

namespace plume {

template <class Number>
Mass<Number>::Mass(const Layout &layout, const Basis<Number> &basis,
                   const CellPoints<Number> &points, const Expression &capacity)
    : n(basis.size()), scratch(2 * n) {
  const Element &element = basis.element();
  if (element.family == Family::Q)
    gauss_points.emplace(basis, gauss<Number>(element.dim, element.shape, element.degree + 1));
  blocks.fill(std::vector<std::vector<P>>(layout.n_batches));

  std::vector<P> values(points.size);
  Field<P> capacities = points.field({capacity});
  for (int batch = 0; batch < layout.n_batches; ++batch) {
    const P *c = capacities.evaluate(batch)[0];
    const bool varies =
        !capacity.is_constant() &&
        std::any_of(c, c + points.size, [&](const P &value) { return any_lane(value != c[0]); });
    const bool is_dense = varies || !gauss_points;
    if (points.metric(batch).is_affine() && !varies) {
      volumes[0].push_back(c[0] * *points.metric(batch).at(0));
      volumes[1].push_back(1. / volumes[0].back());
      continue;
    }
    all_diagonal = false;
    Matrix<P> columns(is_dense ? n : 1, n);
    for (int j = 0; j < columns.rows; ++j) {
      std::vector<P> unit(n);
      unit[j] = splat<P>(1.);
      points.shapes.values.apply(unit.data(), values.data());
      for (int q = 0; q < points.size; ++q)
        values[q] *= c[q];
      points.test(batch, values.data(), &columns(j, 0));
    }
    volumes[0].push_back(columns(0, 0));
    volumes[1].push_back(1. / columns(0, 0));
    if (!is_dense) {
      blocks[0][batch] = blocks[1][batch] = columns.entries;
      gauss_points->values.apply(columns.entries.data(), blocks[0][batch].data());
      for (int i = 0; i < n; ++i)
        blocks[1][batch][i] = 1. / blocks[0][batch][i];
    } else {
      set_block(batch, std::move(columns));
    }
  }
}

template <class Number>
void Mass<Number>::multiply_block(const std::vector<P> &block, P *values) const {
  if (gauss_points && int_size(block) == n) {
    gauss_points->values.apply(values, scratch.data());
    for (int i = 0; i < n; ++i)
      scratch[i] *= block[i];
    gauss_points->test.apply(scratch.data(), values);
    return;
  }
  std::copy_n(values, n, scratch.begin());
  // Four rows at a time, to hide the latency of the sums.
  const int size = n;
  for (int i = 0; i < size; i += 4) {
    std::array<const P *, 4> rows{};
    std::array<P, 4> sums{};
    for (int r = 0; r < 4; ++r)
      rows[r] = &block[std::min(i + r, size - 1) * size];
    for (int j = 0; j < size; ++j)
#pragma GCC unroll 4
      for (int r = 0; r < 4; ++r)
        sums[r] += rows[r][j] * scratch[j];
#pragma GCC unroll 4
    for (int r = 0; r < 4; ++r)
      values[std::min(i + r, size - 1)] = sums[r];
  }
}

template <class Number>
void Mass<Number>::multiply(int first, int count, P *values, int inverse) const {
  const int size = n;
  for (int batch = first; batch < first + count; ++batch, values += size)
    if (is_diagonal(batch)) {
      const P factor = volumes[inverse][batch];
      for (int i = 0; i < size; ++i)
        values[i] *= factor;
    } else {
      multiply_block(blocks[inverse][batch], values);
    }
}

template <class Number>
auto Mass<Number>::integral(int batch, const P *coefficients) const -> P {
  if (is_diagonal(batch))
    return volume(batch) * coefficients[0];
  if (const std::vector<P> &block = blocks[0][batch]; int_size(block) == n * n)
    return std::inner_product(coefficients, coefficients + n, block.begin(), P{});
  std::copy_n(coefficients, n, scratch.begin() + n);
  apply(batch, 1, &scratch[n]);
  return scratch[n];
}

template <class Number>
auto Mass<Number>::block(int batch) const -> Matrix<P> {
  // The matrix is symmetric, so its rows are its products with the unit vectors.
  Matrix<P> matrix(n, n);
  for (int i = 0; i < n; ++i) {
    matrix(i, i) = splat<P>(1.);
    apply(batch, 1, &matrix(i, 0));
  }
  return matrix;
}

template <class Number>
void Mass<Number>::set_block(int batch, Matrix<P> matrix) {
  all_diagonal = false;
  blocks[1][batch] = matrix.inverted().entries;
  blocks[0][batch] = std::move(matrix.entries);
}

template class Mass<double>;
template class Mass<Quad>;

} // namespace plume
