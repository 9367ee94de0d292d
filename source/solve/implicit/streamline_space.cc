#include <plume/solve/implicit/streamline_space.h>

#include <plume/solve/implicit/vertex_space.h>

namespace plume {
namespace {

/// In a cell, a hat function v is tested as v + weight A v / a, with a the entry between the means.
/// A v is then about the derivative along the flow. This weight took the fewest iterations.
constexpr double upwind_weight = 0.5;
/// Of a. It holds the combinations of hats that the element cannot see.
constexpr double hourglass_weight = 1e-2;

/// y += weight A x, for a block that lies column by column.
void add_block_product(int n, double weight, const double *block, const double *x, double *y) {
  for (int c = 0; c < n; ++c)
    Matrix<double>::add_row(weight * x[c], block + std::ptrdiff_t{c} * n, y, n);
}

/// The products between vertices that share no cell nearly cancel. They go to the diagonal, which
/// halves the width of the direct solver's fronts.
void lump_far_entries(const SparseRows &far, int first, SparseRows &rows) {
  for (int r = 0; r < int_size(rows); ++r) {
    const auto find = [&](int column) {
      return ranges::find_if(rows[r], [&](const auto &entry) { return entry.first == column; });
    };
    for (const auto &[column, value] : far[r])
      (find(column) != rows[r].end() ? find(column) : find(first + r))->second += value;
  }
}

class StreamlineSpace {
public:
  StreamlineSpace(const DiffusionModel &model, const BlockMatrix &across,
                  const std::vector<double> &diagonal)
      : space(model.space), n(space.n), vertices(model, 1), hats(transposed(projected_hats(space))),
        tests(std::size_t(space.mesh.n_owned) * hats.entries.size()), sums(vertices.size() + 1) {
    const Matrix<double> seen = hats * pseudo_inverse(hats);
    VertexRows near(space.mesh, vertices);
    VertexRows far(space.mesh, vertices);
    for (int cell = 0; cell < space.mesh.n_owned; ++cell) {
      const double *own = &diagonal[std::size_t(cell) * n * n];
      const double of_means = own[0] - model.weights.factor * *across.entries(across.first(cell));
      find_images(cell, across, model.weights.factor, own);
      for (int a = 0; a < hats.rows; ++a) {
        double *test = test_of(cell, a);
        std::copy_n(&hats(a, 0), n, test);
        if (of_means > 0)
          Matrix<double>::add_row(upwind_weight / of_means, &images[std::size_t(a) * n], test, n);
        for (int b = 0; b < int_size(columns); ++b) {
          const double value = std::inner_product(test, test + n, &images[std::size_t(b) * n], 0.);
          if (b < hats.rows)
            near.add(columns[a], columns[b],
                     value + hourglass_weight * of_means * ((a == b ? 1 : 0) - seen(a, b)));
          else
            far.add(columns[a], columns[b], value);
        }
      }
    }
    SparseRows rows = near.finish();
    lump_far_entries(far.finish(), vertices.first_numbers[space.mesh.comm.rank()], rows);
    solve = vertex_solver(space.mesh.comm, vertices, std::move(rows), MultigridKind::exact);
  }

  void correct(const Vector<double> &residual, Vector<double> &x) {
    std::vector<double> modes(n);
    ranges::fill(sums, 0);
    for (int cell = 0; cell < space.mesh.n_owned; ++cell) {
      space.read(residual, cell, modes.data());
      for (int a = 0; a < hats.rows; ++a)
        sums[vertices.local(space.layout.slot(cell), a)] +=
            std::inner_product(modes.begin(), modes.end(), test_of(cell, a), 0.);
    }
    solve(sums.data());
    for (int cell = 0; cell < space.mesh.n_owned; ++cell) {
      ranges::fill(modes, 0);
      for (int a = 0; a < hats.rows; ++a)
        Matrix<double>::add_row(sums[vertices.local(space.layout.slot(cell), a)], &hats(a, 0),
                                modes.data(), n);
      space.add(x, cell, modes.data());
    }
  }

private:
  double *test_of(int cell, int vertex) {
    return &tests[(std::size_t(cell) * hats.rows + vertex) * n];
  }

  /// Fills `columns` with the vertices that act on a cell, its own first, and `images` with what
  /// the matrix makes of their hats there.
  void find_images(int cell, const BlockMatrix &across, double factor, const double *own) {
    columns.clear();
    images.assign(std::size_t(across.first(cell + 1) - across.first(cell)) * hats.rows * n, 0);
    for (int b = 0; b < hats.rows; ++b) {
      columns.push_back(vertices.global(cell, b));
      double *image = &images[std::size_t(b) * n];
      add_block_product(n, 1, own, &hats(b, 0), image);
      add_block_product(n, -factor, across.entries(across.first(cell)), &hats(b, 0), image);
    }
    for (int block = across.first(cell) + 1; block < across.first(cell + 1); ++block)
      for (int b = 0; b < hats.rows; ++b) {
        const int vertex = vertices.global(across.column(block), b);
        const std::size_t k = ranges::find(columns, vertex) - columns.begin();
        if (k == columns.size())
          columns.push_back(vertex);
        add_block_product(n, -factor, across.entries(block), &hats(b, 0), &images[k * n]);
      }
  }

  const Space<double> &space;
  const int n;
  const ContinuousNodes vertices;
  /// A row has the coefficients of one vertex's hat.
  const Matrix<double> hats;
  /// The same of the test functions, for each cell.
  std::vector<double> tests;
  std::vector<double> sums;
  std::vector<int> columns;
  std::vector<double> images;
  Multigrid solve;
};

} // namespace

CoarseCorrection streamline_correction(const DiffusionModel &model, const BlockMatrix &across,
                                       const std::vector<double> &diagonal) {
  const auto made = std::make_shared<StreamlineSpace>(model, across, diagonal);
  return [made](const Vector<double> &residual, Vector<double> &x) { made->correct(residual, x); };
}

} // namespace plume
