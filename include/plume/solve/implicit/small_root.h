#pragma once

#include <functional>
#include <vector>

namespace plume {

/// Solves z = G(z) for a few unknowns, where each G is dear: by Newton's method with differences,
/// Broyden's updates and a line search. The last call of G is at the solution.
///
/// It has converged once each |G(z) - z| is within `tolerance` times the size of that unknown,
/// which is at least `least_sizes`. Returns whether it has.
bool find_fixed_point(const std::function<std::vector<double>(const std::vector<double> &)> &map,
                      std::vector<double> z, std::vector<double> least_sizes, double tolerance);

} // namespace plume
