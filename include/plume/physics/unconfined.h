#pragma once

#include <plume/fem/problem/problem.h>
#include <plume/mesh/coarse_mesh.h>

namespace plume {

/// What the water table and the seepage faces share.

/// Above it the ground is dry. Each cell counts as a layer that is wet from its bottom up to the
/// head. In plan view that layer is the aquifer. The head has it in its `term_data`, and so does
/// each species that lives in the wet ground.
struct WaterTable {
  /// Dry ground keeps this share of its horizontal conductivity, so that no equation is empty.
  static constexpr double least_conduction = 1e-6;
  /// Recharge passes through dry cells, and these must store something for a stage to be well
  /// posed.
  static constexpr double least_storage = 1e-3;

  /// The wet share of the layer.
  Expression saturation(const Expression &head) const {
    return call(Op::min, call(Op::max, (head - bottom) / thickness, 0.), 1.);
  }
  /// The same for a species, which keeps a small storage in dry ground.
  Expression wet_share(const Expression &head) const {
    return least_share + (1 - least_share) * saturation(head);
  }

  bool is_in_plan_view = false;
  double least_share = 0;
  /// Except in plan view, each mesh sets these two.
  Expression bottom{};
  Expression thickness = 1.;
  /// In plan view, these two have been multiplied by the thickness.
  Expression specific_yield{};
  Expression specific_storage{};
  /// The time of the initial head.
  double start = 0;
};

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
