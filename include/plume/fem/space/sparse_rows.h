#pragma once

#include <plume/fem/space/space.h>

class Epetra_CrsMatrix;
class Epetra_Map;

namespace plume {

/// This rank's rows of a sparse matrix, with global column numbers. Repeated entries add up. On a
/// space, unknowns are numbered by cell, then by component, then by function.
using SparseRows = std::vector<std::vector<std::pair<int, double>>>;

/// Numbers the owned and the ghost cells rank by rank, in the order of their slots. Collective.
std::vector<int> global_numbers(const Space<double> &space);

/// A mass matrix or its inverse. Collective.
SparseRows mass_rows(const Space<double> &space, const Mass<double> &mass, bool inverse);

/// Adds up the repeated entries, and drops those that cancel.
void merge_entries(SparseRows &rows);

std::unique_ptr<Epetra_CrsMatrix> make_matrix(const SparseRows &rows, const Epetra_Map &range,
                                              const Epetra_Map &domain);

/// Throws a RunError on all ranks if one has met a negative code of Trilinos. Collective.
void check_trilinos(int code, const Epetra_Map &map, const char *work);

/// Adds the product of the factors, which must be square. Collective.
void add_product(const Communicator &comm, const std::vector<SparseRows> &factors, SparseRows &sum);

} // namespace plume
