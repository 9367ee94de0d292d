#pragma once

#include <plume/fem/problem/problem.h>

namespace plume {

/// A point, or a screen between two points.
struct Well {
  Point start;
  Point end;
  /// Volume a unit of time, as a formula in t. It pumps where that is negative.
  Expression rate;
};

/// What the flow has beyond the Problem of its head, which is
///   d/dt S(h) + div q = recharge + wells,   q = -K (grad h + drive).
struct FlowProblem {
  std::vector<Well> wells;
  /// Whether the head only corrects a given velocity, so that the wells are its divergence.
  bool corrects_velocity = false;
  Expression specific_storage;
  /// As no mesh has fitted it. In it, u is the head.
  Expression recharge{};
  /// Whether it stores water or follows the species, and so differs from each step to the next.
  bool moves = false;
};

/// (aL - aT) q q' / |q| + aT |q| I, from the longitudinal, the transverse and perhaps the vertical
/// dispersivity. The last acts between z and the other axes (Burnett and Frind 1987).
Diffusivity with_dispersion(const Diffusivity &diffusivity, const Expressions &velocity,
                            const Expressions &dispersivities);

} // namespace plume
