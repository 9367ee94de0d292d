#pragma once

#include <plume/base/formula/interval.h>
#include <plume/fem/space/space.h>

namespace plume {

struct SolenoidalVelocity {
  Expressions components;
  /// The L2 norm of the change over that of the velocity, at the worst time.
  double change = 0;
  /// See BalancedFlow::share_of_sources().
  double sources = 0;
};

/// A velocity V near the given one with (V, grad v) = <V . n, [v]> for every v of the space. So
/// convection keeps a constant u constant, in conservative form. Throws an InputError if the
/// dependence on t does not allow that. Collective.
SolenoidalVelocity make_solenoidal(const Space<double> &space, const Expressions &velocity,
                                   const Interval &run);

} // namespace plume
