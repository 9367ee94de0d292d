#pragma once

#include <plume/fem/space/space.h>

namespace plume {

template <class Number>
int points_for_projection(const Space<Number> &space) {
  return space.points_a_direction + (space.element.dim < 3 ? 2 : 1);
}

/// The L2 projection of a formula in x and t.
template <class Number>
Vector<Number> project(const Space<Number> &space, const Expression &formula, Number time);

/// In 1D: the L2 projection onto one degree less, completed to match the formula at each cell's
/// upper or lower end.
template <class Number>
Vector<Number> project_gauss_radau(const Space<Number> &space, const Expression &formula,
                                   Number time, bool at_upper_end);

} // namespace plume
