#include <plume/solvers/sparse_rows.h>

#include <Epetra_CrsMatrix.h>
#include <Epetra_Map.h>

#include <numeric>

namespace plume {

std::unique_ptr<Epetra_CrsMatrix> make_matrix(const SparseRows &rows, const Epetra_Map &range,
                                              const Epetra_Map &domain) {
  std::vector<int> lengths(rows.size() + 1);
  for (std::size_t r = 0; r < rows.size(); ++r)
    lengths[r] = static_cast<int>(rows[r].size());
  auto matrix = std::make_unique<Epetra_CrsMatrix>(Copy, range, lengths.data(), true);
  std::vector<int> columns;
  std::vector<double> values;
  for (int r = 0; r < range.NumMyElements(); ++r) {
    columns.clear();
    values.clear();
    for (const auto &[column, value] : rows[r]) {
      columns.push_back(column);
      values.push_back(value);
    }
    matrix->InsertGlobalValues(range.GID(r), lengths[r], values.data(), columns.data());
  }
  matrix->FillComplete(domain, range);
  return matrix;
}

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

} // namespace plume
