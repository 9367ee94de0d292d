#include <plume/solve/implicit/block_ilu.h>

#include <queue>

namespace plume {
namespace {

/// Calls `work` with the size as a constant if it is one of degree 1 or 2, and else with zero.
template <std::size_t index = 0, class Work>
void with_block_size(int n, const Work &work) {
  constexpr std::array sizes{3, 4, 6, 8, 9, 10, 27, 0};
  if (n == sizes[index] || sizes[index] == 0)
    work(std::integral_constant<int, sizes[index]>());
  else if constexpr (sizes[index] > 0)
    with_block_size<index + 1>(n, work);
}

/// C += factor A B, each column by column.
void add_matrix_product(int n, double factor, const double *a, const double *b,
                        double *__restrict c) {
  with_block_size(n, [&](auto size) {
    const std::ptrdiff_t m = size > 0 ? size : n;
    // The sums of two columns stay in registers, a few packs of rows at a time.
    const auto add_rows = [&](auto n_packs, std::ptrdiff_t i, std::ptrdiff_t j, auto n_columns) {
      std::array<std::array<Simd, n_packs>, n_columns> sums{};
      for (std::ptrdiff_t k = 0; k < m; ++k)
        for (int p = 0; p < n_packs; ++p) {
          Simd part;
          std::memcpy(&part, a + k * m + i + p * lanes, sizeof(Simd));
          for (int q = 0; q < n_columns; ++q)
            sums[q][p] += b[(j + q) * m + k] * part;
        }
      for (int q = 0; q < n_columns; ++q)
        for (int r = 0; r < n_packs * lanes; ++r)
          c[(j + q) * m + i + r] += factor * sums[q][r / lanes][r % lanes];
    };
    constexpr std::integral_constant<int, 1> one;
    constexpr std::integral_constant<int, 2> two;
    const auto add_columns = [&](std::ptrdiff_t j, auto n_columns) {
      std::ptrdiff_t i = 0;
      for (; i + 2 * lanes <= m; i += 2 * lanes)
        add_rows(two, i, j, n_columns);
      for (; i + lanes <= m; i += lanes)
        add_rows(one, i, j, n_columns);
      for (; i < m; ++i)
        for (std::ptrdiff_t q = j; q < j + n_columns; ++q) {
          double sum = 0;
          for (std::ptrdiff_t k = 0; k < m; ++k)
            sum += a[k * m + i] * b[q * m + k];
          c[q * m + i] += factor * sum;
        }
    };
    for (std::ptrdiff_t j = 0; j + 1 < m; j += 2)
      add_columns(j, two);
    if (m % 2 == 1)
      add_columns(m - 1, one);
  });
}

double largest_entry(const double *entries, int count) {
  return std::accumulate(entries, entries + count, 1e-300,
                         [](double most, double entry) { return std::max(most, std::abs(entry)); });
}

/// A sum of products of blocks with coefficients. `size` is their number, or zero for any.
template <int size>
struct Column {
  explicit Column([[maybe_unused]] std::size_t n) {
    if constexpr (size == 0)
      values.resize(n);
  }
  void clear() { ranges::fill(values, 0.); }
  void scale(double factor) {
    for (double &value : values)
      value *= factor;
  }
  /// Moves on to the next block.
  void add(const float *&block, const double *x) {
    const std::size_t m = values.size();
    for (std::size_t j = 0; j < m; ++j, block += m)
#pragma omp simd
      for (std::size_t i = 0; i < m; ++i)
        values[i] += x[j] * block[i];
  }

  std::conditional_t<(size > 0), std::array<double, size>, std::vector<double>> values{};
};

/// By Gauss-Jordan with partial pivoting. A cell that the flow does not pass may have no equation
/// at all, so a vanishing pivot is replaced.
void invert(int n, double *entries) {
  const auto at = [&](int row, int column) -> double & { return entries[row * n + column]; };
  const double size = std::sqrt(std::inner_product(entries, &at(n - 1, n - 1) + 1, entries, 0.));
  std::vector<int> swaps(n);
  for (int p = 0; p < n; ++p) {
    swaps[p] = p;
    for (int r = p + 1; r < n; ++r)
      swaps[p] = std::abs(at(r, p)) > std::abs(at(swaps[p], p)) ? r : swaps[p];
    for (int c = 0; c < n; ++c)
      std::swap(at(p, c), at(swaps[p], c));
    const double pivot = std::exchange(at(p, p), 1);
    const double scale = std::abs(pivot) > 1e-14 * size ? 1 / pivot : size > 0 ? 1 / size : 0;
    for (int c = 0; c < n; ++c)
      at(p, c) *= scale;
    for (int r = 0; r < n; ++r)
      if (r != p)
        Matrix<double>::add_row(-std::exchange(at(r, p), 0), &at(p, 0), &at(r, 0), n);
  }
  for (int p = n - 1; p >= 0; --p)
    for (int r = 0; r < n; ++r)
      std::swap(at(r, p), at(r, swaps[p]));
}

} // namespace

BlockIlu::BlockIlu(const BlockMatrix &blocks, double weight, std::vector<double> diagonal,
                   bool by_lines, bool keeps_matrix)
    : matrix(blocks), space(matrix.space), n(matrix.n), factor(weight), pivots(std::move(diagonal)),
      solution(std::size_t(space.mesh.n_owned) * n) {
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    Matrix<double>::add_row(-factor, matrix.entries(matrix.first(cell)), pivot(cell), n * n);
  if (keeps_matrix)
    store_matrix();
  find_order(by_lines);
  for (const int cell : order)
    eliminate(cell);
  store_sweeps();
}

/// Two later neighbours of a cell may be coupled themselves, as under LDG.
void BlockIlu::eliminate(int cell) {
  const auto is_later = [&](int block) {
    return is_kept[block] && places[matrix.column(block)] > places[cell];
  };
  invert(n, pivot(cell));
  for (int out = matrix.first(cell) + 1; out < matrix.first(cell + 1); ++out) {
    if (!is_later(out))
      continue;
    const double *product = coupling(pivot(cell), out).data();
    for (int in = matrix.first(cell) + 1; in < matrix.first(cell + 1); ++in) {
      const int row = matrix.column(in);
      const int target = matrix.find(row, matrix.column(out));
      if (!is_later(in) || target == matrix.first(row + 1) || !is_kept[target])
        continue;
      if (in != out && changed.empty())
        changed = matrix.values;
      add_matrix_product(n, in == out ? -factor : 1, block_of(matrix.find(row, cell)), product,
                         in == out ? pivot(row) : &changed[std::size_t(target) * n * n]);
    }
  }
}

const std::vector<double> &BlockIlu::coupling(const double *inverse, int block) {
  scratch.assign(std::size_t(n) * n, 0.);
  add_matrix_product(n, factor, inverse, block_of(block), scratch.data());
  return scratch;
}

void BlockIlu::store_matrix() {
  const int size = n * n;
  entries.reserve(std::size_t(matrix.first(space.mesh.n_owned)) * size);
  for (int cell = 0; cell < space.mesh.n_owned; ++cell) {
    const double scale = largest_entry(pivot(cell), size);
    row_scales.push_back(scale);
    for (int block = matrix.first(cell); block < matrix.first(cell + 1); ++block)
      for (int k = 0; k < size; ++k)
        entries.push_back(static_cast<float>(
            (block == matrix.first(cell) ? pivot(cell)[k] : -factor * matrix.entries(block)[k]) /
            scale));
  }
}

void BlockIlu::multiply(const Vector<double> &x, Vector<double> &product) {
  by_cell.resize(std::size_t(space.mesh.n_cells()) * n);
  for (int cell = 0; cell < space.mesh.n_cells(); ++cell)
    space.read(x, cell, &by_cell[std::size_t(cell) * n]);
  with_block_size(n, [&](auto size) {
    const std::size_t m = size > 0 ? size : n;
    Column<size> sum(m);
    const float *entry = entries.data();
    for (int cell = 0; cell < space.mesh.n_owned; ++cell) {
      sum.clear();
      for (int block = matrix.first(cell), end = matrix.first(cell + 1); block < end; ++block)
        sum.add(entry, &by_cell[matrix.column(block) * m]);
      sum.scale(row_scales[cell]);
      space.write(product, cell, sum.values.data());
    }
  });
}

void BlockIlu::store_sweeps() {
  const std::size_t size = std::size_t(n) * n;
  for (const bool is_forward : {true, false}) {
    Sweep &own = sweeps[is_forward ? 0 : 1];
    own.blocks.reserve(
        size * (matrix.first(space.mesh.n_owned) + (is_forward ? 1 : -1) * space.mesh.n_owned) / 2);
    for (std::size_t i = 0; i < order.size(); ++i) {
      const int cell = order[is_forward ? i : order.size() - 1 - i];
      const double *inverse = pivot(cell);
      if (is_forward) {
        scales.push_back(largest_entry(inverse, n * n));
        for (std::size_t k = 0; k < size; ++k)
          own.blocks.push_back(static_cast<float>(inverse[k] / scales.back()));
      }
      own.counts.push_back(0);
      for (int block = matrix.first(cell) + 1; block < matrix.first(cell + 1); ++block)
        if (const int place = places[matrix.column(block)];
            is_kept[block] && place >= 0 && (place < places[cell]) == is_forward) {
          ranges::push_back(own.blocks, coupling(inverse, block));
          own.columns.push_back(place);
          ++own.counts.back();
        }
    }
  }
  pivots = std::vector<double>();
  changed = std::vector<double>();
}

/// On stretched cells this leaves lines, which the factorization solves exactly. With the weak
/// couplings between the lines, the fill that it discards would be as large as they are.
void BlockIlu::drop_weak(std::vector<double> &couplings) {
  // Of the squares: cells that are stretched by more than about 6 to 1.
  constexpr double weak_share = 1e-3;
  const auto is_weak = [&](int cell, int block) {
    return couplings[block] <
           weak_share * *std::max_element(couplings.begin() + matrix.first(cell),
                                          couplings.begin() + matrix.first(cell + 1));
  };
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    for (int block = matrix.first(cell) + 1; block < matrix.first(cell + 1); ++block)
      if (const int other = matrix.column(block); space.mesh.is_owned(other))
        is_kept[block] = !is_weak(cell, block) || !is_weak(other, matrix.find(other, cell));
  for (std::size_t block = 0; block < couplings.size(); ++block)
    couplings[block] = is_kept[block] ? couplings[block] : 0;
}

void BlockIlu::find_order(bool by_lines) {
  const int n_owned = space.mesh.n_owned;
  // The squared norms of the blocks, over their rows' diagonal ones.
  std::vector<double> couplings(matrix.first(n_owned));
  std::vector<double> inverse(std::size_t(n) * n);
  for (int cell = 0; cell < n_owned; ++cell) {
    std::copy_n(pivot(cell), inverse.size(), inverse.begin());
    invert(n, inverse.data());
    for (int block = matrix.first(cell) + 1; block < matrix.first(cell + 1); ++block) {
      const std::vector<double> &product = coupling(inverse.data(), block);
      couplings[block] = std::inner_product(product.begin(), product.end(), product.begin(), 0.);
    }
  }
  is_kept.assign(couplings.size(), true);
  if (by_lines)
    drop_weak(couplings);
  places.assign(space.mesh.n_cells(), -1);
  const auto is_left = [&](int cell) { return cell < n_owned && places[cell] < 0; };
  const auto fill_of = [&](int cell) {
    double fill = 0;
    for (int in = matrix.first(cell) + 1; in < matrix.first(cell + 1); ++in)
      for (int out = matrix.first(cell) + 1;
           out < matrix.first(cell + 1) && is_left(matrix.column(in)); ++out)
        if (out != in && is_left(matrix.column(out)))
          fill += couplings[matrix.find(matrix.column(in), cell)] * couplings[out];
    // In single precision, equal cells tie, and then keep the mesh's order.
    return std::isfinite(fill) ? static_cast<float>(fill) : HUGE_VALF;
  };
  std::priority_queue<std::pair<float, int>, std::vector<std::pair<float, int>>, std::greater<>>
      queue;
  for (int cell = 0; cell < n_owned; ++cell)
    queue.emplace(fill_of(cell), cell);
  // A cell's fill only falls, so its latest entry comes up first.
  while (!queue.empty()) {
    const int cell = queue.top().second;
    queue.pop();
    if (!is_left(cell))
      continue;
    places[cell] = int_size(order);
    order.push_back(cell);
    for (int block = matrix.first(cell) + 1; block < matrix.first(cell + 1); ++block)
      if (is_left(matrix.column(block)))
        queue.emplace(fill_of(matrix.column(block)), matrix.column(block));
  }
}

void BlockIlu::add_solution(const Vector<double> *r, Vector<double> *x) {
  for (int first = 0; first < n; first += space.n, ++r)
    for (int cell = 0; cell < space.mesh.n_owned; ++cell)
      space.read(*r, cell, &solution[std::size_t(places[cell]) * n + first]);
  with_block_size(n, [&](auto size) {
    const std::size_t m = size > 0 ? size : n;
    Column<size> sum(m);
    for (const bool is_forward : {true, false}) {
      const Sweep &own = sweeps[is_forward ? 0 : 1];
      const float *entry = own.blocks.data();
      const int *column = own.columns.data();
      for (std::size_t row = 0; row < order.size(); ++row) {
        double *y = &solution[(is_forward ? row : order.size() - 1 - row) * m];
        if (is_forward) {
          sum.clear();
          sum.add(entry, y);
          sum.scale(scales[row]);
        } else {
          std::copy_n(y, m, sum.values.begin());
        }
        for (int block = 0; block < own.counts[row]; ++block)
          sum.add(entry, &solution[*column++ * m]);
        std::copy_n(sum.values.begin(), m, y);
      }
    }
  });
  for (int first = 0; first < n; first += space.n, ++x)
    for (int cell = 0; cell < space.mesh.n_owned; ++cell)
      space.add(*x, cell, &solution[std::size_t(places[cell]) * n + first]);
}

} // namespace plume
