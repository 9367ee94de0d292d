#pragma once

#include <plume/solve/implicit/cell_model.h>

namespace plume {

/// Adds to x the correction for a residual. Collective.
using CoarseCorrection = std::function<void(const Vector<double> &residual, Vector<double> &x)>;

/// Corrects smooth errors with one unknown a cell. Piecewise constants alone would feel the whole
/// penalty, so each gets a least-squares slope from its neighbours. That makes them nearly
/// continuous, and the two-point finite volume matrix a good likeness of their energy.
/// `matrix` holds the other terms' part of the cells' equations.
CoarseCorrection make_coarse_correction(const DiffusionModel &model, SparseRows matrix);

} // namespace plume
