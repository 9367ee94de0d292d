#pragma once

#include <plume/base/formula/interval.h>

namespace plume {

/// The positions within the extent at which a condition on that coordinate alone turns.
std::vector<double> jump_positions(const Expressions &formulas, int direction,
                                   const Interval &extent);

/// Whether the position lies on one of the lines, once each interval is halved so often.
bool lies_on_grid(const std::vector<Quad> &lines, double position, int n_halvings);

/// Puts a line on each jump. The nearest line moves there, unless that is an end, or lies on
/// another jump or on one of the `kept` positions. Then a line is added.
std::vector<Quad> fitted_lines(std::vector<Quad> lines, const std::vector<double> &jumps,
                               const std::vector<double> &kept);

} // namespace plume
