#include <plume/solve/characteristic/transfer_matrix.h>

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

/// `count` packs of a product, with the sums in registers.
template <int count, int n_vectors>
void add_packs(const Simd *column, int column_size, const double *values, int n, Simd *sums) {
  std::array<Simd, count * n_vectors> own{};
  for (int j = 0; j < n; ++j, column += column_size) {
#pragma GCC unroll 12
    for (int k = 0; k < count * n_vectors; ++k)
      own[k] += values[k % n_vectors * n + j] * column[k / n_vectors];
  }
#pragma GCC unroll 12
  for (int k = 0; k < count * n_vectors; ++k)
    sums[k % n_vectors * column_size + k / n_vectors] += own[k];
}

/// Adds the products of a matrix of n columns with vectors that follow each other, as the sums do.
template <int n_vectors>
void add_products(const Simd *matrix, int column_size, const double *vectors, int n, Simd *sums) {
  constexpr int most_packs = 6;
  for (int first = 0; first < column_size; first += most_packs)
    with_count<most_packs>(column_size - first, [&](auto count) {
      add_packs<count, n_vectors>(matrix + first, column_size, vectors, n, sums + first);
    });
}

} // namespace

TransferMatrix::Samples &TransferMatrix::samples_for(int upstream_cell) {
  for (int i = n_pending - 1; i >= 0; --i)
    if (pending[i].cell == upstream_cell)
      return pending[i];
  if (n_pending == int_size(pending))
    pending.emplace_back();
  Samples &samples = pending[n_pending++];
  samples.cell = upstream_cell;
  samples.size = 0;
  samples.packs.clear();
  return samples;
}

void TransferMatrix::add_point(int upstream_cell, const Point &head, const Point &foot,
                               double weight) {
  Samples &samples = samples_for(upstream_cell);
  const int lane = samples.size++ % lanes;
  PointPack &pack = lane == 0 ? samples.packs.emplace_back() : samples.packs.back();
  for (int d = 0; d < 3; ++d) {
    pack.head[d][lane] = head[d];
    pack.foot[d][lane] = foot[d];
  }
  pack.weight[lane] = weight;
}

/// Column j is the product of the matrix phi_i(head q) with the vector weight_q phi_j(foot q).
void TransferMatrix::integrate(const Samples &samples, Simd *block) {
  const int n = space.n;
  const int n_packs = int_size(samples.packs);
  at_heads.resize(std::size_t(n_packs) * lanes * column_size);
  at_feet.resize(std::size_t(n_packs) * n);
  for (int p = 0; p < n_packs; ++p) {
    space.basis.values(samples.packs[p].foot, shapes.data());
    for (int j = 0; j < n; ++j)
      at_feet[j * n_packs + p] = samples.packs[p].weight * shapes[j];
    space.basis.values(samples.packs[p].head, shapes.data());
    auto *columns = reinterpret_cast<double *>(&at_heads[p * lanes * column_size]);
    for (int i = 0; i < n; ++i)
#pragma GCC unroll 4
      for (int lane = 0; lane < lanes; ++lane)
        columns[lane * column_size * lanes + i] = shapes[i][lane];
  }
  for (int j = 0; j < n; j += 2)
    with_count<2>(n - j, [&](auto count) {
      add_products<count>(at_heads.data(), column_size,
                          reinterpret_cast<const double *>(&at_feet[j * n_packs]), n_packs * lanes,
                          block + j * column_size);
    });
}

void TransferMatrix::finish_row() {
  BlockRow &row = rows.emplace_back();
  const std::size_t block_size = std::size_t(space.n) * column_size;
  row.cells.resize(n_pending);
  row.blocks.resize(n_pending * block_size);
  for (int i = 0; i < n_pending; ++i) {
    row.cells[i] = pending[i].cell;
    integrate(pending[i], &row.blocks[i * block_size]);
  }
  n_pending = 0;
}

void TransferMatrix::multiply(const std::vector<double> &upstream_values,
                              const std::vector<Vector<double> *> &results) const {
  const int n = space.n;
  std::vector<Simd> sums(results.size() * column_size);
  with_count<2>(int_size(results), [&](auto n_vectors) {
    for (int cell = 0; cell < int_size(rows); ++cell) {
      ranges::fill(sums, Simd{});
      const Simd *block = rows[cell].blocks.data();
      for (const int upstream_cell : rows[cell].cells) {
        const double *values = &upstream_values[std::size_t(upstream_cell) * n_vectors * n];
        add_products<n_vectors>(block, column_size, values, n, sums.data());
        block += n * column_size;
      }
      for (int v = 0; v < n_vectors; ++v)
        space.write(*results[v], cell, reinterpret_cast<const double *>(&sums[v * column_size]));
    }
  });
}

} // namespace plume
