#pragma once

#include <plume/fem/space/sparse_rows.h>

namespace plume {

/// `general` stands convection and stretching, and `exact` factorizes the matrix instead.
enum class MultigridKind { symmetric, general, exact };

/// Takes this rank's part of r, and leaves that of x. Collective.
using Multigrid = std::function<void(double *values)>;

/// x = P A^-1 P^T r on Trilinos, with one ML cycle for the inverse. The rows of A are numbered rank
/// by rank.
Multigrid make_multigrid(const Communicator &comm, const SparseRows &a, const SparseRows &p,
                         MultigridKind kind);

/// Adds to x the correction for a residual. Collective.
using CoarseCorrection = std::function<void(const Vector<double> &residual, Vector<double> &x)>;

/// For an A with one unknown a cell, which is factorized instead if that is cheap. P has a row for
/// each of these `modes`, slot by slot.
CoarseCorrection correction_on_cells(const Space<double> &space, const std::vector<int> &modes,
                                     const SparseRows &a, const SparseRows &p, MultigridKind kind);

} // namespace plume
