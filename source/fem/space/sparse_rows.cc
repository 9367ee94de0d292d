#include <plume/errors.h>
#include <plume/fem/space/sparse_rows.h>

#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/trilinos_sparse_matrix.h>

#include <Epetra_Vector.h>
#include <algorithm>
#include <numeric>

namespace plume {
namespace {

dealii::IndexSet own_range(const Communicator &comm, std::size_t n_own) {
  const std::vector<std::size_t> counts = comm.gather(std::vector{n_own});
  const std::size_t first =
      std::accumulate(counts.begin(), counts.begin() + comm.rank(), std::size_t(0));
  dealii::IndexSet range(std::accumulate(counts.begin(), counts.end(), std::size_t(0)));
  range.add_range(first, first + n_own);
  range.compress();
  return range;
}

} // namespace

std::vector<int> global_numbers(const Space<double> &space) {
  const Mesh &mesh = space.mesh;
  const std::vector<int> counts = mesh.comm.gather(std::vector<int>{mesh.n_owned});
  const int first = std::accumulate(counts.begin(), counts.begin() + mesh.comm.rank(), 0);
  Vector<double> v = space.make_vector();
  for (int slot = 0; slot < mesh.n_owned; ++slot)
    v[space.offset(slot / lanes)][slot % lanes] = first + slot;
  space.update_ghosts(v);
  std::vector<int> numbers(mesh.n_cells());
  for (int cell = 0; cell < mesh.n_cells(); ++cell)
    numbers[cell] = static_cast<int>(space.coefficient(v, cell, 0));
  return numbers;
}

SparseRows mass_rows(const Space<double> &space, const Mass<double> &mass, int n_components,
                     bool inverse) {
  const std::vector<int> numbers = global_numbers(space);
  const int n = space.n;
  SparseRows rows(std::size_t(space.mesh.n_owned) * n_components * n);
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    const Matrix<Simd> block = inverse ? mass.block(batch).inverted() : mass.block(batch);
    for (int lane = 0; lane < space.layout.n_filled(batch); ++lane)
      for (int c = 0; c < n_components; ++c)
        for (int k = 0; k < n * n; ++k)
          if (const double entry = block.entries[k][lane]; entry != 0)
            rows[(std::size_t(batch * lanes + lane) * n_components + c) * n + k / n].emplace_back(
                (numbers[space.layout.cell(batch, lane)] * n_components + c) * n + k % n, entry);
  }
  return rows;
}

void merge_entries(SparseRows &rows) {
  for (auto &row : rows) {
    std::sort(row.begin(), row.end());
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

void fill_matrix(const Communicator &comm, const SparseRows &rows, std::size_t n_own_columns,
                 dealii::TrilinosWrappers::SparseMatrix &matrix) {
  const dealii::IndexSet own_rows = own_range(comm, rows.size());
  const dealii::IndexSet own_columns = own_range(comm, n_own_columns);
  dealii::DynamicSparsityPattern pattern(own_rows.size(), own_columns.size(), own_rows);
  std::vector<dealii::types::global_dof_index> columns;
  std::vector<double> values;
  const auto merge_row = [&](std::size_t r) {
    auto row = rows[r];
    std::sort(row.begin(), row.end());
    columns.clear();
    values.clear();
    for (const auto &[column, value] : row) {
      if (columns.empty() || static_cast<int>(columns.back()) != column) {
        columns.push_back(column);
        values.push_back(0);
      }
      values.back() += value;
    }
    return own_rows.nth_index_in_set(r);
  };
  for (std::size_t r = 0; r < rows.size(); ++r) {
    const auto row = merge_row(r);
    pattern.add_entries(row, columns.begin(), columns.end(), true);
  }
  matrix.reinit(own_rows, own_columns, pattern, comm.handle());
  for (std::size_t r = 0; r < rows.size(); ++r) {
    const auto row = merge_row(r);
    matrix.add(row, columns, values);
  }
  matrix.compress(dealii::VectorOperation::add);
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
