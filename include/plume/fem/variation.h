#pragma once

#include <plume/fem/form.h>

namespace plume {

/// Integrands whose integrals are the first-order change of the given ones, under the same weights.
/// They read the changes of the fields and of the boundary data as blocks of their own. Of the
/// derived functions they keep the given ones too. See variation() for the direction.
struct VariedIntegrands {
  VariedIntegrands(const Equation &equation, const Integrands &given, int direction);

  Integrands integrands;
  /// Whether a formula changes in that direction at fixed fields and boundary data.
  bool are_touched = false;
};

} // namespace plume
