#pragma once

#include <plume/base/formula/expression.h>

namespace plume {

/// The integral of a formula over u: from 0 or, if the formula has a pole there, from 1. Factors in
/// u alone are tabulated to about nine digits, with their jumps and kinks in place. Where such a
/// factor is not finite, it counts as zero. The formula may use no other species.
Expression antiderivative_in_u(const Expression &formula);

} // namespace plume
