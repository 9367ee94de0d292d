#pragma once

#include <plume/fem/features/integration_domains.h>
#include <plume/fem/problem/problem.h>
#include <plume/fem/problem/scheme.h>

namespace plume {

/// Within a cell, a diffusivity that depends on u is raised to at least its peak over this.
inline constexpr double most_contrast_in_cell = 8;

/// The automatic penalty assumes that a cell's faces see about the D of its inside. Where they see
/// far more, this raises the penalty by the ratio. Where that would be huge, it gives D a floor in
/// the cell. The weak forms take `n_points` a direction. Collective.
void keep_coercive(const Mesh &mesh, int n_points, const Interval &run, Problem &problem,
                   Scheme &scheme);

} // namespace plume
