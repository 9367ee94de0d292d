#include <plume/fem/space/sparse_rows.h>

#include <EpetraExt_MatrixMatrix.h>
#include <Epetra_CrsMatrix.h>
#include <Epetra_Map.h>
#include <Epetra_MpiComm.h>

namespace plume {

void check_trilinos(int code, const Epetra_Map &map, const char *work) {
  int least = 0;
  map.Comm().MinAll(&code, &least, 1);
  if (least < 0)
    throw run_error("{} failed with the code {} of Trilinos, likely for lack of memory. Use fewer "
                    "cells, more machines, or another Solver/Preconditioner",
                    work, least);
}

std::unique_ptr<Epetra_CrsMatrix> make_matrix(const SparseRows &rows, const Epetra_Map &range,
                                              const Epetra_Map &domain) {
  std::vector<int> lengths(rows.size() + 1);
  for (std::size_t r = 0; r < rows.size(); ++r)
    lengths[r] = int_size(rows[r]);
  auto matrix = std::make_unique<Epetra_CrsMatrix>(Copy, range, lengths.data(), true);
  int code = 0;
  std::vector<int> columns;
  std::vector<double> values;
  for (int r = 0; r < range.NumMyElements(); ++r) {
    columns.clear();
    values.clear();
    for (const auto &[column, value] : rows[r]) {
      columns.push_back(column);
      values.push_back(value);
    }
    if (lengths[r] > 0)
      code = std::min(code, matrix->InsertGlobalValues(range.GID(r), lengths[r], values.data(),
                                                       columns.data()));
  }
  check_trilinos(std::min(code, matrix->FillComplete(domain, range)), range, "building a matrix");
  return matrix;
}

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
  const Epetra_MpiComm ranks(comm.handle());
  const auto matrix_of = [&](std::size_t f) {
    SparseRows rows = factors[f];
    merge_entries(rows);
    return make_matrix(rows, {-1, int_size(rows), 0, ranks},
                       {-1, int_size(factors[(f + 1) % factors.size()]), 0, ranks});
  };
  std::unique_ptr<Epetra_CrsMatrix> product = matrix_of(factors.size() - 1);
  for (std::size_t f = factors.size() - 1; f-- > 0;) {
    const std::unique_ptr<Epetra_CrsMatrix> left = matrix_of(f);
    auto next = std::make_unique<Epetra_CrsMatrix>(Copy, left->RowMap(), 0);
    check_trilinos(EpetraExt::MatrixMatrix::Multiply(*left, false, *product, false, *next),
                   left->RowMap(), "a product of matrices");
    product = std::move(next);
  }
  const Epetra_CrsMatrix &matrix = *product;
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
