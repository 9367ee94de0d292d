#pragma once

#include <plume/fem/space/mass.h>

namespace plume {

/// Those of a system inertia M - factor A, with an inertia for each batch.
struct StageWeights {
  const Mass<double> &mass;
  std::vector<Simd> inertias;
  double factor;
};

} // namespace plume
