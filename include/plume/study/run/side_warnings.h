#pragma once

#include <plume/study/run/species_on_mesh.h>

/// Signs that a side's condition does not do what it was meant to. Each function returns a
/// warning or nothing, and is collective.
namespace plume {

template <class Number>
struct SideWarnings {
  /// A Dirichlet condition holds only weakly, so u misses it where the layer does not fit in the
  /// cell.
  std::string thin_layer(double time) const;
  /// Under a given flux, u then misses the slope.
  std::string thin_skin(double time) const;
  /// A Neumann side lets the flow bring in whatever u is there.
  std::string inflow_through_neumann_side(const Expressions &given_speed,
                                          const Interval &run) const;

  const SpeciesOnMesh<Number> &part;
  std::string name;
  const Vector<Number> &u;
  /// It is taken over the whole run.
  double range_of_u;
  const Problem &problem = part.problem;
  const Space<Number> &space = *part.space;
  const Mesh &mesh = space.mesh;
};

} // namespace plume
