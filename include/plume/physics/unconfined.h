#pragma once

#include <plume/fem/problem/problem.h>
#include <plume/mesh/coarse_mesh.h>

namespace plume {

/// What the water table and the seepage faces share.

/// The last coordinate.
inline Expression elevation(const Problem &head) {
  return coordinate(head.dim - 1);
}

/// On a side: 1 on a wall, and 0 on a floor or a roof.
inline Expression steepness_of_side(const Problem &head) {
  const Expression up = normal_component(head.dim - 1);
  return call(Op::sqrt, call(Op::max, 1. - up * up, 0.));
}

/// A conductance that lets a side's water pass freely. Its loss of head is that of 1e-4 of the way
/// across the saturated domain.
inline Expression open_conductance(const Problem &head, const CoarseMesh &coarse) {
  constexpr double share_of_way = 1e-4;
  Expression way;
  for (int d = 0; d < head.dim; ++d)
    way = way + (coarse.upper[d] - coarse.lower[d]) * call(Op::abs, normal_component(d));
  const Expression across =
      normal_part(head.diffusivity.times({Variable::nx, Variable::ny, Variable::nz}));
  return substitute(across, Variable::u, elevation(head)) / (share_of_way * way);
}

/// Makes a side's given head act only where it `is_wet`, and its other flows only elsewhere.
inline void hold_wet_part(Problem &head, const CoarseMesh &coarse, int patch,
                          const Expression &is_wet) {
  BoundaryCondition &side = head.boundaries[patch];
  const Expression inflow = open_conductance(head, coarse) * (side.data - Variable::u);
  side = {boundary_kind("Neumann"), 0., 0., 0., choose(is_wet, inflow, 0.)};
  for (TermFormula &entry : head.term_formulas)
    if (entry.patch == patch)
      entry.formula = choose(is_wet, 0., entry.formula);
}

} // namespace plume
