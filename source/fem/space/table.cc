#include <plume/fem/space/table.h>

namespace plume {
namespace {

template <class Number>
constexpr int most_rows = std::is_same_v<Number, double> ? 12 : 3;

template <class Number, int rows, bool repeats>
void multiply(const typename Table<Number>::Block &block, const Pack<Number> *in, Pack<Number> *out,
              bool add) {
  const auto [columns, n_inner, n_outer] = block.counts;
  const auto [in_step, in_inner, in_outer] = block.in;
  const auto [out_step, out_inner, out_outer] = block.out;
  for (int outer = 0; outer < (repeats ? n_outer : 1); ++outer)
    for (int inner = 0; inner < (repeats ? n_inner : 1); ++inner) {
      const Pack<Number> *x = in + outer * in_outer + inner * in_inner;
      Pack<Number> *y = out + block.first_out + outer * out_outer + inner * out_inner;
      const Number *a = block.entries.data();
      std::array<Pack<Number>, rows> sums;
#pragma GCC unroll 12
      for (int r = 0; r < rows; ++r)
        sums[r] = add ? y[r * (repeats ? out_step : 1)] : Pack<Number>{};
      for (int c = 0; c < columns; ++c, a += rows) {
        const Pack<Number> value = x[c * (repeats ? in_step : 1)];
#pragma GCC unroll 12
        for (int r = 0; r < rows; ++r)
          sums[r] += splat<Pack<Number>>(a[r]) * value;
      }
#pragma GCC unroll 12
      for (int r = 0; r < rows; ++r)
        y[r * (repeats ? out_step : 1)] = sums[r];
    }
}

/// Small dense tables are the bulk of the work on simplices, and their loops cost as much as their
/// sums.
template <int rows, int columns>
void multiply_small(const Table<double>::Block &block, const Simd *__restrict in,
                    Simd *__restrict out, bool add) {
  const double *a = block.entries.data();
  std::array<Simd, rows> sums;
#pragma GCC unroll 128
  for (int k = 0; k < rows * columns; ++k)
    sums[k % rows] = k < rows ? a[k] * in[0] : sums[k % rows] + a[k] * in[k / rows];
  out += block.first_out;
  if (add)
#pragma GCC unroll 12
    for (int r = 0; r < rows; ++r)
      sums[r] += out[r];
#pragma GCC unroll 12
  for (int r = 0; r < rows; ++r)
    out[r] = sums[r];
}

template <int rows, int columns = 10>
auto small_kernel_for(int n_columns) {
  if constexpr (columns > 1)
    if (n_columns < columns)
      return small_kernel_for<rows, columns - 1>(n_columns);
  return n_columns == columns ? &multiply_small<rows, columns> : &multiply<double, rows, false>;
}

template <class Number, int rows = most_rows<Number>>
auto kernel_for(int n_rows, int n_columns, bool repeats) {
  if constexpr (rows > 1)
    if (n_rows < rows)
      return kernel_for<Number, rows - 1>(n_rows, n_columns, repeats);
  if constexpr (std::is_same_v<Number, double>)
    return repeats ? &multiply<Number, rows, true> : small_kernel_for<rows>(n_columns);
  else
    return repeats ? &multiply<Number, rows, true> : &multiply<Number, rows, false>;
}

template <class Number>
bool is_identity(const Matrix<Number> &matrix) {
  bool identity = matrix.rows == matrix.columns;
  for (int i = 0; i < matrix.rows * matrix.columns && identity; ++i)
    identity = matrix.entries[i] == (i % (matrix.rows + 1) == 0 ? 1. : 0.);
  return identity;
}

} // namespace

template <class Number>
Table<Number>::Table(const std::vector<Matrix<Number>> &factors, bool swap) {
  std::array<int, 3> sizes{1, 1, 1};
  std::vector<int> order;
  for (std::size_t d = 0; d < factors.size(); ++d) {
    sizes[d] = factors[d].columns;
    if (!is_identity(factors[d]) || (order.empty() && d + 1 == factors.size()))
      order.push_back(static_cast<int>(d));
  }
  // A direction that shrinks to a face goes first, which leaves less for the others.
  ranges::stable_partition(order, [&](int d) { return factors[d].rows == 1; });

  for (const int d : order) {
    const Strides in{1, sizes[0], sizes[0] * sizes[1]};
    sizes[d] = factors[d].rows;
    Strides out{1, sizes[0], sizes[0] * sizes[1]};
    if (swap && d == order.back())
      out = {sizes[1] * sizes[2], sizes[2], 1};
    const int a = d == 0 ? 1 : 0;
    const int b = d == 2 ? 1 : 2;
    sweeps.push_back(
        {factors[d], {sizes[a], sizes[b]}, {in[d], in[a], in[b]}, {out[d], out[a], out[b]}, {}});
    largest_size = std::max(largest_size, sizes[0] * sizes[1] * sizes[2]);
  }
  make_blocks();
}

template <class Number>
Table<Number> Table<Number>::transposed() const {
  Table result = *this;
  ranges::reverse(result.sweeps);
  for (Sweep &sweep : result.sweeps) {
    sweep.matrix = plume::transposed(sweep.matrix);
    std::swap(sweep.in, sweep.out);
  }
  result.make_blocks();
  return result;
}

template <class Number>
void Table<Number>::make_blocks() {
  for (Sweep &sweep : sweeps) {
    const Matrix<Number> &matrix = sweep.matrix;
    const int n_blocks = (matrix.rows + most_rows<Number> - 1) / most_rows<Number>;
    const bool repeats = sweep.repeats[0] * sweep.repeats[1] * sweep.in[0] * sweep.out[0] > 1;
    sweep.blocks.clear();
    for (int b = 0; b < n_blocks; ++b) {
      const int first = matrix.rows * b / n_blocks;
      const int end = matrix.rows * (b + 1) / n_blocks;
      Block block{kernel_for<Number>(end - first, matrix.columns, repeats),
                  first * sweep.out[0],
                  {matrix.columns, sweep.repeats[0], sweep.repeats[1]},
                  sweep.in,
                  sweep.out,
                  {}};
      for (int c = 0; c < matrix.columns; ++c)
        for (int r = first; r < end; ++r)
          block.entries.push_back(matrix(r, c));
      sweep.blocks.push_back(std::move(block));
    }
  }
}

template <class Number>
void Table<Number>::run_several(const P *in, P *out, bool add) const {
  thread_local std::vector<P> scratch;
  if (int_size(scratch) < 2 * largest_size)
    scratch.resize(2 * largest_size);
  for (std::size_t s = 0; s < sweeps.size(); ++s) {
    const bool last = s + 1 == sweeps.size();
    P *to = last ? out : scratch.data() + s * largest_size;
    for (const Block &block : sweeps[s].blocks)
      block.kernel(block, in, to, last && add);
    in = to;
  }
}

template class Table<double>;
template class Table<Quad>;

} // namespace plume
