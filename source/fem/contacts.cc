#include <plume/fem/contacts.h>

#include <plume/fem/penalty.h>

#include <algorithm>

namespace plume {

std::optional<Contact> contact_at(const Mesh &mesh, const Problem &problem, const Face &face) {
  if (!problem.has_contacts() || face.at_boundary())
    return {};
  const CoarseMesh &coarse = *mesh.coarse;
  const auto inner = static_cast<int>(mesh.cells[face.inner.cell].id.root);
  const auto outer = static_cast<int>(mesh.cells[face.outer.cell].id.root);
  const std::array regions{coarse.region_of(inner), coarse.region_of(outer)};
  if (problem.lives_in(regions[0]) != problem.lives_in(regions[1]))
    return Contact{nullptr, false};
  if (!problem.lives_in(regions[0]))
    return {};
  const int surface = coarse.surface_between(inner, outer);
  for (const Interface &law : problem.interfaces)
    if (law.surface >= 0
            ? law.surface == surface
            : std::minmax(regions[0], regions[1]) == std::minmax(law.regions[0], law.regions[1]))
      return Contact{&law, law.surface < 0 && law.regions[0] != regions[0]};
  return {};
}

double contact_penalty(const Mesh &mesh, const Face &face, const Element &element,
                       const Problem &problem, const Scheme &scheme) {
  // LDG's own gradient bounds the plain one only up to a constant, for which this makes up.
  constexpr double for_ldg = 4;
  Scheme sipg;
  sipg.diffusion = DiffusionMethod::sipg;
  sipg.penalty_factors = scheme.penalty_factors;
  return (scheme.diffusion == DiffusionMethod::ldg ? for_ldg : 1) *
         penalty_scale(mesh, face, element, problem, sipg);
}

} // namespace plume
