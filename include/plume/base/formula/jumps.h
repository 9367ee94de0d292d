#pragma once

#include <plume/base/formula/expression.h>

namespace plume {

/// The comparisons, signs and roundings in the formulas that depend on x, y and z alone.
Expressions conditions_on_place(const Expressions &formulas);

/// Moves the formulas' jumps to the faces of the cells: at a point that a jump parts from its
/// cell's centre, they all take their values at that centre.
Expressions with_jumps_on_faces(const Expressions &formulas);

} // namespace plume
