#pragma once

#include <plume/problem/scheme.h>
#include <plume/space/space.h>

class Epetra_CrsMatrix;
class Epetra_Map;

namespace plume {

/// This rank's rows of a sparse matrix, with global column numbers. Repeated entries add up.
using SparseRows = std::vector<std::vector<std::pair<int, double>>>;

std::unique_ptr<Epetra_CrsMatrix> make_matrix(const SparseRows &rows, const Epetra_Map &range,
                                              const Epetra_Map &domain);

/// Throws an InputError if the preconditioner's matrices would outgrow Epetra's 32-bit indices.
void check_index_range(double n_cells, const Element &element, PreconditionerKind kind);

/// Numbers the owned and the ghost cells rank by rank, in the order of their slots.
std::vector<int> global_numbers(const Space<double> &space);

} // namespace plume
