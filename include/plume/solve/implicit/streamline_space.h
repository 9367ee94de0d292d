#pragma once

#include <plume/fem/block_matrix.h>
#include <plume/solve/implicit/algebraic_multigrid.h>
#include <plume/solve/implicit/cell_model.h>

namespace plume {

/// Corrects the errors that are constant along closed streamlines, which the cells' means would
/// smear across them. Its functions are the continuous ones of degree 1, tested with a streamline
/// stabilization (Brooks and Hughes 1982). The matrix is that of JacobianBlocks. Collective.
CoarseCorrection streamline_correction(const DiffusionModel &model, const BlockMatrix &across,
                                       const std::vector<double> &diagonal);

} // namespace plume
