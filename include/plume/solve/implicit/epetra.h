#pragma once

#include <plume/fem/problem/scheme.h>
#include <plume/fem/space/sparse_rows.h>

class Epetra_CrsMatrix;
class Epetra_Map;

namespace plume {

std::unique_ptr<Epetra_CrsMatrix> make_matrix(const SparseRows &rows, const Epetra_Map &range,
                                              const Epetra_Map &domain);

/// Throws a RunError on all ranks if one has met a negative code of Trilinos. Collective.
void check_trilinos(int code, const Epetra_Map &map, const char *work);

/// Throws an InputError if the preconditioner's matrices would outgrow Epetra's 32-bit indices.
void check_index_range(double n_cells, const Element &element, PreconditionerKind kind);

} // namespace plume
