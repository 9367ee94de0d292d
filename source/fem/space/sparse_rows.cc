#include <plume/fem/space/sparse_rows.h>

#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/trilinos_sparse_matrix.h>

namespace plume {
namespace {

dealii::IndexSet own_range(const Communicator &comm, std::size_t n_own) {
  const std::vector<int> firsts = comm.offsets(n_own);
  dealii::IndexSet range(firsts.back());
  range.add_range(firsts[comm.rank()], firsts[comm.rank() + 1]);
  range.compress();
  return range;
}

void fill_matrix(const Communicator &comm, SparseRows rows, std::size_t n_own_columns,
                 dealii::TrilinosWrappers::SparseMatrix &matrix) {
  const dealii::IndexSet own_rows = own_range(comm, rows.size());
  const dealii::IndexSet own_columns = own_range(comm, n_own_columns);
  merge_entries(rows);
  dealii::DynamicSparsityPattern pattern(own_rows.size(), own_columns.size(), own_rows);
  for (std::size_t r = 0; r < rows.size(); ++r)
    for (const auto &entry : rows[r])
      pattern.add(own_rows.nth_index_in_set(r), entry.first);
  matrix.reinit(own_rows, own_columns, pattern, comm.handle());
  for (std::size_t r = 0; r < rows.size(); ++r) {
    std::vector<dealii::types::global_dof_index> columns;
    std::vector<double> values;
    for (const auto &[column, value] : rows[r]) {
      columns.push_back(column);
      values.push_back(value);
    }
    matrix.add(own_rows.nth_index_in_set(r), columns, values);
  }
  matrix.compress(dealii::VectorOperation::add);
}

} // namespace

std::vector<int> global_numbers(const Space<double> &space) {
  const Mesh &mesh = space.mesh;
  const int first = mesh.comm.offsets(mesh.n_owned)[mesh.comm.rank()];
  std::vector<double> numbers(mesh.n_cells());
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    numbers[cell] = first + space.layout.slot(cell);
  fetch_ghost_values(space, 1, numbers);
  return {numbers.begin(), numbers.end()};
}

SparseRows mass_rows(const Space<double> &space, const Mass<double> &mass, bool inverse) {
  const std::vector<int> numbers = global_numbers(space);
  const int n = space.n;
  SparseRows rows(std::size_t(space.mesh.n_owned) * n);
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    const Matrix<Simd> block = inverse ? mass.block(batch).inverted() : mass.block(batch);
    for (int lane = 0; lane < space.layout.n_filled(batch); ++lane)
      for (int k = 0; k < n * n; ++k)
        if (const double entry = block.entries[k][lane]; entry != 0)
          rows[std::size_t(batch * lanes + lane) * n + k / n].emplace_back(
              numbers[space.layout.cell(batch, lane)] * n + k % n, entry);
  }
  return rows;
}

void merge_entries(SparseRows &rows) {
  for (auto &row : rows) {
    ranges::sort(row);
    SparseRows::value_type sums;
    for (std::size_t k = 0; k < row.size();) {
      const int column = row[k].first;
      double sum = 0;
      double size = 0;
      for (; k < row.size() && row[k].first == column; ++k) {
        sum += row[k].second;
        size += std::abs(row[k].second);
      }
      if (!(std::abs(sum) <= 1e-15 * size))
        sums.emplace_back(column, sum);
    }
    row = std::move(sums);
  }
}

void add_product(const Communicator &comm, const std::vector<SparseRows> &factors,
                 SparseRows &sum) {
  using dealii::TrilinosWrappers::SparseMatrix;
  auto product = std::make_unique<SparseMatrix>();
  fill_matrix(comm, factors.back(), factors[0].size(), *product);
  for (std::size_t f = factors.size() - 1; f > 0; --f) {
    SparseMatrix left;
    fill_matrix(comm, factors[f - 1], factors[f].size(), left);
    auto next = std::make_unique<SparseMatrix>();
    left.mmult(*next, *product);
    product = std::move(next);
  }
  const Epetra_CrsMatrix &matrix = product->trilinos_matrix();
  sum.resize(factors[0].size());
  for (int r = 0; r < matrix.NumMyRows(); ++r) {
    int length = 0;
    double *values = nullptr;
    int *columns = nullptr;
    matrix.ExtractMyRowView(r, length, values, columns);
    for (int i = 0; i < length; ++i)
      sum[r].emplace_back(matrix.GCID64(columns[i]), values[i]);
  }
}

} // namespace plume
