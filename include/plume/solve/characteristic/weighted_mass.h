#pragma once

#include <plume/fem/space/space.h>

namespace plume {

/// The mass matrix with the weight 1 / psi, where psi = 1 - shortfall / full, in the given cells.
/// psi vanishes at an inflow side, so the matrix is taken as M (psi phi_i, phi_j)^-1 M.
Mass<double> weighted_mass(const Space<double> &space, const std::vector<int> &cells,
                           const Vector<double> &shortfall, double full);

/// The capacity, times the weight of a symmetry, at reference points of a cell.
std::vector<double> capacities_in_cell(Formulas<double> &compiled, const Expression &capacity,
                                       const Mesh &mesh, int cell,
                                       const std::vector<Point> &points);

} // namespace plume
