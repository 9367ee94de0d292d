#include <plume/solve/implicit/epetra.h>

#include <Epetra_Comm.h>
#include <Epetra_CrsMatrix.h>
#include <Epetra_Map.h>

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

void check_index_range(double n_cells, const Element &element, PreconditionerKind kind) {
  // The direct solver gathers all entries on one rank. The cycle has a row for each linear
  // function.
  const double n = element.n_functions();
  const int n_coupled = 1 + ReferenceCell::get(element.dim, element.shape).n_faces();
  const bool is_direct = kind == PreconditionerKind::direct;
  const double n_indices = n_cells * (is_direct ? n * n * n_coupled : element.dim + 1);
  if (kind != PreconditionerKind::jacobi && n_indices > INT32_MAX)
    throw input_error("Solver/Preconditioner: with {:.3g} cells the {} needs {:.3g} indices, over "
                      "the limit of {} that Epetra's 32 bits set. Use fewer cells, or {}",
                      n_cells, is_direct ? "direct solver" : "multilevel cycle", n_indices,
                      INT32_MAX, is_direct ? "auto" : "Jacobi");
}

} // namespace plume
