#pragma once

#include <plume/study/run/species_on_mesh.h>

/// Signs that a side's condition does not do what it was meant to. Each function returns a
/// warning or nothing, and is collective.
namespace plume {

template <class Number>
class SideWarnings {
public:
  /// `range` is that of u over the run.
  SideWarnings(const SpeciesOnMesh<Number> &species, std::string species_name,
               const Vector<Number> &solution, double range)
      : part(species), name(std::move(species_name)), u(solution), range_of_u(range) {}

  /// A Dirichlet condition holds only weakly, so u misses it where the layer does not fit in the
  /// cell.
  std::string thin_layer(double time) const;
  /// Under a given flux, u then misses the slope.
  std::string thin_skin(double time) const;
  /// A Neumann side lets the flow bring in whatever u is there.
  std::string inflow_through_neumann_side(const Expressions &given_speed,
                                          const Interval &run) const;

private:
  const SpeciesOnMesh<Number> &part;
  std::string name;
  const Vector<Number> &u;
  double range_of_u;
};

} // namespace plume
