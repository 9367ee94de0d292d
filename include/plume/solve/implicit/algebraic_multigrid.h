#pragma once

#include <plume/fem/space/sparse_rows.h>

namespace plume {

/// `general` stands convection and stretching, and `exact` factorizes the matrix instead.
enum class MultigridKind { symmetric, general, exact };

/// For a matrix with one unknown a cell.
MultigridKind exact_if_cheap(const Space<double> &space, MultigridKind otherwise);

/// Takes this rank's part of r, and leaves that of x. Collective.
using Multigrid = std::function<void(double *values)>;

/// x = P A^-1 P^T r on Trilinos, with one ML cycle for the inverse. The rows of A are numbered rank
/// by rank.
Multigrid make_multigrid(const Communicator &comm, const SparseRows &a, const SparseRows &p,
                         MultigridKind kind);

} // namespace plume
