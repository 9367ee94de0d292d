#pragma once

#include <plume/fem/problem/problem.h>
#include <plume/fem/space/space.h>

namespace plume {

/// Each rate times the polynomial d with (d, v) = v(position). The cells that meet at the position
/// share it equally. Such a polynomial has lobes of the other sign, so for a rate that depends on
/// the solution it is a constant on each cell. Throws an InputError for a position outside the
/// mesh. Collective.
Expression as_source(const Space<double> &space, const std::vector<PointSource> &points);

} // namespace plume
