#pragma once

#include <plume/base/formula/expression.h>

namespace plume {

enum class FluxKind { none, linear, quadratic, general };

/// The convective flux F(u, x, t). Fluxes of the form a u + b u^2 are recognized, as their
/// numerical fluxes have closed forms.
struct Flux {
  Flux() = default;
  explicit Flux(Expressions formulas);

  bool is_nonlinear() const { return kind > FluxKind::linear; }
  /// dF/du.
  Expressions speed() const;
  FluxKind kind = FluxKind::none;
  Expressions components;
  /// The coefficients a and b, unless the flux is general.
  Expressions velocity;
  Expressions curvature;
};

/// v.n, with the normal as variables.
Expression normal_part(const Expressions &vector);

} // namespace plume
