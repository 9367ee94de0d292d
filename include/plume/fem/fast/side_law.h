#pragma once

#include <plume/fem/form.h>

namespace plume::kernels {

/// What the integrands of a linear diffusion do on a face of a box's boundary. A kernel takes it
/// from them, so it knows no boundary condition itself.
struct SideLaw {
  /// The inflow's derivatives: by u, by grad u . n or LDG's z . n, and by the data.
  Quad by_value, by_slope, by_data;
  /// The same for what multiplies grad v . n, or for the jump that LDG lifts.
  Quad jump_by_value, jump_by_data;
};

/// The form's coefficients must be constant.
SideLaw side_law(const Form &form, const Face &face);
/// The entry of D that its integrands have in a cell. A coefficient that varies counts as 1.
Quad diffusivity_along(const Form &form, int direction);

} // namespace plume::kernels
