#pragma once

#include <plume/solve/characteristic/outlet_layers.h>

namespace plume {

/// What a field takes up along its paths: the source is supply + slope u.
struct PathSources {
  Expression supply;
  Expression slope;
  /// It is zero in the cells where the supply never has more than what entering water brings.
  Expression support;
};

/// One field's equation, split between its paths and the implicit end of a step.
class PathProblem : boost::noncopyable {
public:
  /// Null stands for no flow. Collective.
  PathProblem(const Discretization<double> &whole, const DarcyFlux *flux,
              const TimeSettings &settings);

  /// It lacks the sources on the paths. Each open side is one with a total flux, which has no data
  /// but its inflow value.
  Problem problem;
  const Discretization<double> discretization;
  const PathSources sources;
  const OutletLayers layers;
};

} // namespace plume
