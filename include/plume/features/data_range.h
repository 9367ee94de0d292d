#pragma once

#include <plume/features/hosts.h>
#include <plume/problem/problem.h>

namespace plume {

/// What the maximum principle allows u over a run. An end is infinite if interval arithmetic cannot
/// show that the source, the sides and the flux's divergence respect it.
Interval allowed_range(const Problem &problem, const CoarseMesh &coarse, const Interval &run);

} // namespace plume
