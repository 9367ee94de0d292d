#pragma once

#include <plume/operators/operator.h>

namespace plume {

/// Which terms an operator holds.
enum Parts : unsigned { convection_part = 1, diffusion_part = 2, source_part = 4, all_parts = 7 };

/// Those of the parts that the problem has, on the scheme's engine.
template <class Number>
Operator<Number> make_operator(const Discretization<Number> &discretization, unsigned parts);

} // namespace plume
