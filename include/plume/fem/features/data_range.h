#pragma once

#include <plume/base/formula/interval.h>
#include <plume/fem/problem/problem.h>
#include <plume/mesh/coarse_mesh.h>

namespace plume {

/// All values of a formula on the mesh at these times, whatever the solution.
Interval range_of(const Expression &formula, const CoarseMesh &coarse, const Interval &times);

/// Of the initial value and the Dirichlet data.
Interval data_range(const Problem &problem, const CoarseMesh &coarse, const Interval &run);

/// What the maximum principle allows u over a run. An end is infinite if interval arithmetic cannot
/// show that the source, the sides and the flux's divergence respect it. `never_negative` tells
/// that of each species.
Interval allowed_range(const Problem &problem, const CoarseMesh &coarse, const Interval &run,
                       const std::vector<bool> &never_negative);

/// The values that the sides drive u towards, if they suggest any: Dirichlet data, an inflow's
/// concentration, or the ambient value of a Robin condition.
std::optional<Interval> range_from_sides(const Problem &problem, const CoarseMesh &coarse,
                                         const Interval &run);

} // namespace plume
