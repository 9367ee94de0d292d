#include <plume/solvers/block_ilu.h>

#include <numeric>
#include <queue>

namespace plume {
namespace {

template <int n>
void add_product(double factor, const double *a, const double *x, double *y) {
  std::array<double, n> sum{};
  for (int j = 0; j < n; ++j)
    for (int i = 0; i < n; ++i)
      sum[i] += x[j] * a[j * n + i];
  for (int i = 0; i < n; ++i)
    y[i] += factor * sum[i];
}

/// y += factor A x, with A column by column. The sizes of degrees 1 and 2 are unrolled.
void add_product(int n, double factor, const double *a, const double *x, double *y) {
  switch (n) {
  case 3: return add_product<3>(factor, a, x, y);
  case 4: return add_product<4>(factor, a, x, y);
  case 6: return add_product<6>(factor, a, x, y);
  case 8: return add_product<8>(factor, a, x, y);
  case 9: return add_product<9>(factor, a, x, y);
  case 27: return add_product<27>(factor, a, x, y);
  case 10: return add_product<10>(factor, a, x, y);
  default:
    for (int j = 0; j < n; ++j, a += n)
      Matrix<double>::add_row(factor * x[j], a, y, n);
  }
}

void add_matrix_product(int n, double factor, const double *a, const double *b, double *c) {
  for (std::ptrdiff_t j = 0; j < n; ++j)
    add_product(n, factor, a, b + j * n, c + j * n);
}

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

BlockIlu::BlockIlu(const BlockMatrix &blocks, const StageWeights &weights, bool by_lines)
    : matrix(blocks), space(matrix.space), n(space.n), factor(weights.factor),
      pivots(std::size_t(space.mesh.n_owned) * n * n),
      solution(std::size_t(space.mesh.n_owned) * n) {
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    const Matrix<Simd> mass = weights.mass.block(batch);
    for (int lane = 0; lane < space.layout.n_filled(batch); ++lane) {
      const int cell = space.layout.cell(batch, lane);
      for (int k = 0; k < n * n; ++k)
        pivot(cell)[k] = weights.inertias[batch][lane] * mass.entries[k][lane] -
                         factor * matrix.entries(matrix.first(cell))[k];
    }
  }
  find_order(by_lines);
  std::vector<double> product(std::size_t(n) * n);
  for (const int cell : order) {
    for (int block = matrix.first(cell) + 1; block < matrix.first(cell + 1); ++block)
      if (const int other = matrix.column(block);
          is_kept[block] && places[other] >= 0 && places[other] < places[cell]) {
        std::fill(product.begin(), product.end(), 0.);
        add_matrix_product(n, factor, pivot(other), matrix.entries(matrix.find(other, cell)),
                           product.data());
        add_matrix_product(n, -factor, matrix.entries(block), product.data(), pivot(cell));
      }
    invert(n, pivot(cell));
  }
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
  std::vector<double> product(inverse.size());
  for (int cell = 0; cell < n_owned; ++cell) {
    std::copy_n(pivot(cell), inverse.size(), inverse.begin());
    invert(n, inverse.data());
    for (int block = matrix.first(cell) + 1; block < matrix.first(cell + 1); ++block) {
      std::fill(product.begin(), product.end(), 0.);
      add_matrix_product(n, factor, inverse.data(), matrix.entries(block), product.data());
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
    places[cell] = static_cast<int>(order.size());
    order.push_back(cell);
    for (int block = matrix.first(cell) + 1; block < matrix.first(cell + 1); ++block)
      if (is_left(matrix.column(block)))
        queue.emplace(fill_of(matrix.column(block)), matrix.column(block));
  }
}

void BlockIlu::add_solution(const Vector<double> &r, Vector<double> &x) {
  std::vector<double> sum(n);
  const auto of = [&](int cell) { return &solution[std::size_t(cell) * n]; };
  const auto gather = [&](int cell, bool earlier) {
    for (int block = matrix.first(cell) + 1; block < matrix.first(cell + 1); ++block)
      if (const int place = places[matrix.column(block)];
          is_kept[block] && place >= 0 && (place < places[cell]) == earlier)
        add_product(n, factor, matrix.entries(block), of(matrix.column(block)), sum.data());
    add_product(n, 1, pivot(cell), sum.data(), of(cell));
  };
  std::fill(solution.begin(), solution.end(), 0.);
  for (const int cell : order) {
    space.read(r, cell, sum.data());
    gather(cell, true);
  }
  for (auto cell = order.rbegin(); cell != order.rend(); ++cell) {
    std::fill(sum.begin(), sum.end(), 0.);
    gather(*cell, false);
    space.add(x, *cell, of(*cell));
  }
}

} // namespace plume
