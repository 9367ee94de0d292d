#pragma once

#include <plume/features/hosts.h>
#include <plume/problem/problem.h>
#include <plume/problem/scheme.h>

namespace plume {

/// The automatic penalty assumes that a cell's faces see about the D of its inside. Where they see
/// far more, this raises the penalty by the ratio. Where that would be huge, it gives D a floor in
/// the cell. The weak forms take `n_points` a direction. Collective.
void keep_coercive(const Mesh &mesh, int n_points, const Interval &run, Problem &problem,
                   Scheme &scheme);

} // namespace plume
