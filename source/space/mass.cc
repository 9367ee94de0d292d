#include <plume/space/mass.h>

#include <algorithm>
#include <numeric>

namespace plume {

template <class Number>
Mass<Number>::Mass(const Layout &layout, const Basis<Number> &basis,
                   const CellPoints<Number> &points)
    : n(basis.size()), scratch(2 * n) {
  const Element &element = basis.element();
  if (element.family == Family::Q)
    gauss_points.emplace(basis, gauss<Number>(element.dim, element.shape, element.degree + 1));
  blocks.fill(std::vector<std::vector<P>>(layout.n_batches));

  std::vector<P> values(points.size);
  for (int batch = 0; batch < layout.n_batches; ++batch) {
    if (points.metric(batch).is_affine()) {
      volumes[0].push_back(*points.metric(batch).at(0));
      volumes[1].push_back(1. / volumes[0].back());
      continue;
    }
    all_diagonal = false;
    const int n_columns = gauss_points ? 1 : n;
    std::vector<P> columns(n_columns * n);
    for (int j = 0; j < n_columns; ++j) {
      std::vector<P> unit(n);
      unit[j] = splat<P>(1.);
      points.shapes.values.apply(unit.data(), values.data());
      points.test(batch, values.data(), &columns[j * n]);
    }
    volumes[0].push_back(columns[0]);
    volumes[1].push_back(1. / columns[0]);
    blocks[0][batch] = blocks[1][batch] = columns;
    if (gauss_points) {
      gauss_points->values.apply(columns.data(), blocks[0][batch].data());
      for (int i = 0; i < n; ++i)
        blocks[1][batch][i] = 1. / blocks[0][batch][i];
    } else {
      for (int lane = 0; lane < lanes; ++lane)
        set_block(batch, lane, block(batch, lane));
    }
  }
}

template <class Number>
void Mass<Number>::multiply_block(const std::vector<P> &block, P *values) const {
  if (gauss_points && static_cast<int>(block.size()) == n) {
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
  if (const std::vector<P> &block = blocks[0][batch]; static_cast<int>(block.size()) == n * n)
    return std::inner_product(coefficients, coefficients + n, block.begin(), P{});
  std::copy_n(coefficients, n, scratch.begin() + n);
  apply(batch, 1, &scratch[n]);
  return scratch[n];
}

template <class Number>
Matrix<Number> Mass<Number>::block(int batch, int lane) const {
  Matrix<Number> matrix(n, n);
  for (int j = 0; j < n; ++j) {
    std::vector<P> column(n);
    column[j] = splat<P>(1.);
    apply(batch, 1, column.data());
    for (int i = 0; i < n; ++i)
      matrix(i, j) = get_lane(column[i], lane);
  }
  return matrix;
}

template <class Number>
void Mass<Number>::set_block(int batch, int lane, const Matrix<Number> &matrix) {
  if (static_cast<int>(blocks[0][batch].size()) < n * n) {
    std::array<std::vector<P>, 2> dense{std::vector<P>(n * n), std::vector<P>(n * n)};
    for (int inverse = 0; inverse < 2; ++inverse)
      for (int j = 0; j < n; ++j) {
        dense[inverse][j * n + j] = splat<P>(1.);
        multiply(batch, 1, &dense[inverse][j * n], inverse);
      }
    all_diagonal = false;
    blocks[0][batch] = dense[0];
    blocks[1][batch] = dense[1];
  }
  const Matrix<Number> inverse = matrix.inverted();
  for (int i = 0; i < n * n; ++i) {
    set_lane(blocks[0][batch][i], lane, matrix.entries[i]);
    set_lane(blocks[1][batch][i], lane, inverse.entries[i]);
  }
}

template class Mass<double>;
template class Mass<Quad>;

} // namespace plume
