#include <plume/characteristic/transfer_matrix.h>

namespace plume {
namespace {

/// Calls `work` with the smaller of `count` and `most` as a compile-time constant.
template <int most, class Work>
void with_count(int count, const Work &work) {
  if constexpr (most > 1)
    if (count < most)
      return with_count<most - 1>(count, work);
  work(std::integral_constant<int, most>());
}

/// Adds `count` packs of each of n columns, times its value, with the sums in registers.
template <int count>
void add_columns(const Simd *column, int column_size, const double *values, int n, Simd *sums) {
  std::array<Simd, count> own{};
  for (int j = 0; j < n; ++j, column += column_size) {
#pragma GCC unroll 6
    for (int k = 0; k < count; ++k)
      own[k] += values[j] * column[k];
  }
#pragma GCC unroll 6
  for (int k = 0; k < count; ++k)
    sums[k] += own[k];
}

} // namespace

TransferMatrix::TransferMatrix(const Space<double> &functions)
    : space(functions), column_size((space.n + lanes - 1) / lanes) {}

void TransferMatrix::add_point(int upstream_cell, const Point &head, const Point &foot,
                               double weight) {
  Samples &samples = pending[upstream_cell];
  const int lane = samples.size++ % lanes;
  if (lane == 0) {
    samples.heads.emplace_back();
    samples.feet.emplace_back();
    samples.weights.emplace_back();
  }
  for (int d = 0; d < 3; ++d) {
    samples.heads.back()[d][lane] = head[d];
    samples.feet.back()[d][lane] = foot[d];
  }
  samples.weights.back()[lane] = weight;
}

/// The lanes are points here. Each pass takes `lanes` rows and two columns.
void TransferMatrix::integrate(const Samples &samples, Simd *block) {
  const std::size_t n_packs = samples.weights.size();
  const int stride = column_size * lanes;
  at_heads.resize(n_packs * stride);
  at_feet.resize(n_packs * stride);
  for (std::size_t p = 0; p < n_packs; ++p) {
    space.basis.values(samples.heads[p], &at_heads[p * stride]);
    space.basis.values(samples.feet[p], &at_feet[p * stride]);
    for (int j = 0; j < space.n; ++j)
      at_feet[p * stride + j] *= samples.weights[p];
  }
  for (int j = 0; j < space.n; j += 2)
    for (int part = 0; part < column_size; ++part) {
      std::array<std::array<Simd, lanes>, 2> sums{};
      for (std::size_t p = 0; p < n_packs; ++p) {
#pragma GCC unroll 8
        for (int k = 0; k < 2 * lanes; ++k)
          sums[k / lanes][k % lanes] +=
              at_feet[p * stride + j + k / lanes] * at_heads[p * stride + part * lanes + k % lanes];
      }
#pragma GCC unroll 8
      for (int k = 0; k < 2 * lanes; ++k)
        if (j + k / lanes < space.n)
          block[(j + k / lanes) * column_size + part][k % lanes] =
              sum_of_lanes(sums[k / lanes][k % lanes]);
    }
}

void TransferMatrix::finish_row() {
  BlockRow &row = rows.emplace_back();
  row.blocks.resize(pending.size() * space.n * column_size);
  for (const auto &[cell, samples] : pending) {
    integrate(samples, &row.blocks[row.cells.size() * space.n * column_size]);
    row.cells.push_back(cell);
  }
  pending.clear();
}

void TransferMatrix::multiply(const std::vector<double> &upstream_values,
                              Vector<double> &result) const {
  const int n = space.n;
  std::vector<Simd> sums(column_size);
  for (int cell = 0; cell < static_cast<int>(rows.size()); ++cell) {
    std::fill(sums.begin(), sums.end(), Simd{});
    const Simd *block = rows[cell].blocks.data();
    for (const int upstream_cell : rows[cell].cells) {
      const double *values = &upstream_values[std::size_t(upstream_cell) * n];
      for (int part = 0; part < column_size; part += 6)
        with_count<6>(column_size - part, [&](auto count) {
          add_columns<count>(block + part, column_size, values, n, &sums[part]);
        });
      block += n * column_size;
    }
    space.write(result, cell, reinterpret_cast<const double *>(sums.data()));
  }
}

} // namespace plume
