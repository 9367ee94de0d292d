#include <plume/solve/implicit/frontal_factors.h>

#include <Epetra_BLAS.h>

namespace plume {
namespace {

using Index = std::ptrdiff_t;

Index padded(Index n_rows) {
  return (n_rows + lanes - 1) / lanes * lanes;
}

/// A matrix that lies row by row within a larger one.
struct View {
  double *row(Index r) const { return first + r * stride; }
  View from(Index r, Index c) const { return {row(r) + c, stride}; }

  double *first;
  Index stride;
};

/// Writes a matrix as strips of `lanes` rows, each column by column. Returns the end.
template <class Entry>
Entry *write_strips(View matrix, Index n_rows, Index n_columns, Entry *out) {
  for (Index first = 0; first < n_rows; first += lanes, out += lanes * n_columns)
    for (Index r = 0; r < lanes; ++r) {
      const double *row = matrix.row(std::min(first + r, n_rows - 1));
      const double weight = first + r < n_rows ? 1 : 0;
      for (Index c = 0; c < n_columns; ++c)
        out[c * lanes + r] = static_cast<Entry>(weight * row[c]);
    }
  return out;
}

Simd load_column(const double *entries) {
  Simd column;
  std::memcpy(&column, entries, sizeof(column));
  return column;
}

Simd load_column(const float *entries) {
  Simd column;
  for (int lane = 0; lane < lanes; ++lane)
    column[lane] = entries[lane];
  return column;
}

/// y -= A x for a matrix in strips. The rows that pad the last one are zero. Returns its end.
template <class Entry>
const Entry *subtract_strips(const Entry *a, Index n_rows, Index n_columns, const double *x,
                             double *y) {
  // So many bytes ahead cover the memory's latency.
  constexpr Index lead = 2048 / sizeof(Entry);
  for (Index first = 0; first < n_rows; first += lanes) {
    std::array<Simd, 4> sums{};
    Index c = 0;
    for (; c + 4 <= n_columns; c += 4) {
      __builtin_prefetch(a + lead);
#pragma GCC unroll 4
      for (Index k = 0; k < 4; ++k, a += lanes)
        sums[k] += load_column(a) * x[c + k];
    }
    for (; c < n_columns; ++c, a += lanes)
      sums[0] += load_column(a) * x[c];
    const Simd rest = load_column(y + first) - ((sums[0] + sums[1]) + (sums[2] + sums[3]));
    std::memcpy(y + first, &rest, sizeof(rest));
  }
  return a;
}

void subtract_row(double factor, const double *__restrict from, double *__restrict to, Index n) {
  for (Index c = 0; c < n; ++c)
    to[c] -= factor * from[c];
}

/// Turns the rows (A B) into (A^-1, A^-1 B), by Gauss-Jordan with partial pivoting.
bool reduce_panel(View panel, Index n_rows, Index n_columns, std::vector<Index> &swaps) {
  // Below this share of the entries' bound, a pivot is round-off.
  constexpr double least_pivot = 1e-14;
  swaps.resize(n_rows);
  for (Index p = 0; p < n_rows; ++p) {
    swaps[p] = p;
    for (Index r = p + 1; r < n_rows; ++r)
      swaps[p] = std::abs(panel.row(r)[p]) > std::abs(panel.row(swaps[p])[p]) ? r : swaps[p];
    double *own = panel.row(p);
    if (swaps[p] != p)
      std::swap_ranges(own, own + n_columns, panel.row(swaps[p]));
    if (!(std::abs(own[p]) > least_pivot))
      return false;
    const double scale = 1 / std::exchange(own[p], 1);
    for (Index c = 0; c < n_columns; ++c)
      own[c] *= scale;
    for (Index r = 0; r < n_rows; ++r)
      if (r != p && panel.row(r)[p] != 0)
        subtract_row(std::exchange(panel.row(r)[p], 0), own, panel.row(r), n_columns);
  }
  for (Index p = n_rows - 1; p >= 0; --p)
    for (Index r = 0; r < n_rows && swaps[p] != p; ++r)
      std::swap(panel.row(r)[p], panel.row(r)[swaps[p]]);
  return true;
}

/// C -= A B for a square C, where A has `depth` columns.
void subtract_product(View a, View b, View c, Index size, Index depth) {
  // A call of BLAS costs about as much as so many products.
  constexpr Index least_for_blas = 1000;
  if (size * size * depth >= least_for_blas)
    return Epetra_BLAS().GEMM('N', 'N', int(size), int(size), int(depth), -1., b.first,
                              int(b.stride), a.first, int(a.stride), 1., c.first, int(c.stride));
  for (Index r = 0; r < size; ++r)
    for (Index k = 0; k < depth; ++k)
      subtract_row(a.row(r)[k], b.row(k), c.row(r), size);
}

} // namespace

/// A wider panel would move work from BLAS to the slower loops above.
int FrontalFactors::panel_width() const {
  return n * std::max(1, 24 / n);
}

void FrontalFactors::equilibrate(std::vector<double> &blocks) {
  const BlockPattern &pattern = plan->pattern;
  const auto for_columns = [&](const auto &visit) {
    double *entries = blocks.data();
    for (int node = 0; node < pattern.n_nodes(); ++node)
      for (int block = pattern.first(node); block < pattern.first(node + 1); ++block)
        for (int c = 0; c < n; ++c, entries += n)
          visit(entries, &row_scales[Index(node) * n],
                column_scales[Index(pattern.column(block)) * n + c]);
  };
  const auto invert = [](std::vector<double> &sizes) {
    for (double &size : sizes)
      size = size > 0 ? 1 / size : 1;
  };
  row_scales.assign(Index(pattern.n_nodes()) * n, 0);
  column_scales = row_scales;
  for_columns([&](const double *entries, double *of_rows, double & /*of_column*/) {
    for (int r = 0; r < n; ++r)
      of_rows[r] = std::max(of_rows[r], std::abs(entries[r]));
  });
  invert(row_scales);
  for_columns([&](double *entries, const double *of_rows, double &of_column) {
    for (int r = 0; r < n; ++r)
      of_column = std::max(of_column, std::abs(entries[r] *= of_rows[r]));
  });
  invert(column_scales);
}

/// A panel of the front (A B; C D) keeps A^-1 and C for the way forward, and A^-1 B for the way
/// back. It leaves D - C A^-1 B.
template <class Entry>
bool FrontalFactors::eliminate(const std::vector<double> &blocks, Sweeps<Entry> &sweeps) {
  const BlockPattern &pattern = plan->pattern;
  const Index width = panel_width();
  std::array<Index, 2> totals{};
  Index largest = 0;
  for (const FrontPlan::Front &front : plan->fronts) {
    const Index size = Index(front.n_nodes) * n;
    largest = std::max(largest, size);
    for (Index first = 0; first < front.n_pivots * n; first += width) {
      const Index p = std::min(width, front.n_pivots * n - first);
      totals[0] += (padded(p) + padded(size - first - p)) * p;
      totals[1] += padded(p) * (size - first - p);
    }
  }
  sweeps[0].resize(totals[0]);
  sweeps[1].resize(totals[1]);
  work.resize(largest + width + 2 * lanes);
  Entry *forward = sweeps[0].data();
  Entry *back = sweeps[1].data() + totals[1];

  std::vector<double> dense(largest * largest);
  // What the fronts without a parent have left, and those fronts.
  std::vector<double> updates;
  std::vector<const FrontPlan::Front *> orphans;
  // Of each node of the present front, its first row; else -1.
  std::vector<Index> rows(pattern.n_nodes(), -1);
  std::vector<Index> targets;
  std::vector<Index> swaps;
  for (const FrontPlan::Front &front : plan->fronts) {
    const int *nodes = &plan->nodes[front.first];
    const Index size = Index(front.n_nodes) * n;
    const Index n_pivots = Index(front.n_pivots) * n;
    const View matrix{dense.data(), size};
    std::fill_n(dense.begin(), size * size, 0.);
    for (int k = 0; k < front.n_nodes; ++k)
      rows[nodes[k]] = Index(k) * n;
    const auto place = [&](int node, int block) {
      const View to = matrix.from(rows[node], rows[pattern.column(block)]);
      const double *entry = &blocks[Index(block) * n * n];
      const double *scales = &column_scales[Index(pattern.column(block)) * n];
      for (Index c = 0; c < n; ++c)
        for (Index r = 0; r < n; ++r)
          to.row(r)[c] = *entry++ * scales[c];
    };
    for (int k = 0; k < front.n_pivots; ++k)
      for (int block = pattern.first(nodes[k]); block < pattern.first(nodes[k] + 1); ++block) {
        const int other = pattern.column(block);
        if (rows[other] >= 0)
          place(nodes[k], block);
        if (rows[other] >= n_pivots)
          place(other, pattern.find(other, nodes[k]));
      }
    for (int k = 0; k < front.n_children; ++k, orphans.pop_back()) {
      const FrontPlan::Front &child = *orphans.back();
      targets.clear();
      for (int own = child.n_pivots; own < child.n_nodes; ++own)
        for (Index r = 0; r < n; ++r)
          targets.push_back(rows[plan->nodes[child.first + own]] + r);
      const std::size_t start = updates.size() - targets.size() * targets.size();
      const double *update = &updates[start];
      for (const Index r : targets)
        for (const Index c : targets)
          matrix.row(r)[c] += *update++;
      updates.resize(start);
    }
    for (int k = 0; k < front.n_nodes; ++k)
      rows[nodes[k]] = -1;

    for (Index first = 0; first < n_pivots; first += width) {
      const Index p = std::min(width, n_pivots - first);
      const Index rest = size - first - p;
      const View panel = matrix.from(first, first);
      if (!reduce_panel(panel, p, p + rest, swaps))
        return false;
      subtract_product(panel.from(p, 0), panel.from(0, p), panel.from(p, p), rest, p);
      forward = write_strips(panel.from(p, 0), rest, p, write_strips(panel, p, p, forward));
      write_strips(panel.from(0, p), p, rest, back -= padded(p) * rest);
    }
    for (Index r = n_pivots; r < size; ++r)
      updates.insert(updates.end(), matrix.row(r) + n_pivots, matrix.row(r) + size);
    if (n_pivots < size)
      orphans.push_back(&front);
  }
  return true;
}

bool FrontalFactors::factorize(std::vector<double> &blocks, bool rounds) {
  equilibrate(blocks);
  rounds ? void(exact = {}) : void(rounded = {});
  return rounds ? eliminate(blocks, rounded) : eliminate(blocks, exact);
}

template <class Entry>
void FrontalFactors::substitute(const Sweeps<Entry> &sweeps, double *values) {
  const Index width = panel_width();
  double *const found = work.data();
  double *const local = found + width + lanes;
  const auto gather = [&](const FrontPlan::Front &front) {
    const int *nodes = &plan->nodes[front.first];
    for (Index k = 0; k < front.n_nodes; ++k)
      for (Index r = 0; r < n; ++r)
        local[k * n + r] = values[Index(nodes[k]) * n + r];
  };
  const auto scatter = [&](const FrontPlan::Front &front, Index n_nodes) {
    const int *nodes = &plan->nodes[front.first];
    for (Index k = 0; k < n_nodes; ++k)
      for (Index r = 0; r < n; ++r)
        values[Index(nodes[k]) * n + r] = local[k * n + r];
  };
  const Entry *entry = sweeps[0].data();
  for (const FrontPlan::Front &front : plan->fronts) {
    gather(front);
    for (Index first = 0; first < front.n_pivots * n; first += width) {
      const Index p = std::min(width, front.n_pivots * n - first);
      std::fill_n(found, padded(p), 0.);
      entry = subtract_strips(entry, p, p, local + first, found);
      std::transform(found, found + p, local + first, std::negate<>());
      entry = subtract_strips(entry, front.n_nodes * n - first - p, p, local + first,
                              local + first + p);
    }
    scatter(front, front.n_nodes);
  }
  entry = sweeps[1].data();
  for (auto front = plan->fronts.rbegin(); front != plan->fronts.rend(); ++front) {
    gather(*front);
    for (Index first = (front->n_pivots * n - 1) / width * width; first >= 0; first -= width) {
      const Index p = std::min(width, front->n_pivots * n - first);
      entry = subtract_strips(entry, p, front->n_nodes * n - first - p, local + first + p,
                              local + first);
    }
    scatter(*front, front->n_pivots);
  }
}

void FrontalFactors::solve(double *values) {
  std::transform(row_scales.begin(), row_scales.end(), values, values, std::multiplies<>());
  rounded[0].empty() ? substitute(exact, values) : substitute(rounded, values);
  std::transform(column_scales.begin(), column_scales.end(), values, values, std::multiplies<>());
}

} // namespace plume
