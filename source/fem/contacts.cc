#include <plume/fem/contacts.h>

namespace plume {

bool lies_on(const Mesh &mesh, const Face &face, const Interface &place) {
  PLUME_ASSERT(!face.at_boundary());
  const CoarseMesh &coarse = *mesh.coarse;
  const auto inner = static_cast<int>(mesh.cells[face.inner.cell].id.root);
  const auto outer = static_cast<int>(mesh.cells[face.outer.cell].id.root);
  const std::array regions{coarse.region_of(inner), coarse.region_of(outer)};
  return place.surface >= 0
             ? place.surface == coarse.surface_between(inner, outer)
             : std::is_permutation(regions.begin(), regions.end(), place.regions.begin());
}

const Interface *law_on(const Mesh &mesh, const std::vector<Interface> &laws, const Face &face) {
  const auto found =
      ranges::find_if(laws, [&](const Interface &law) { return lies_on(mesh, face, law); });
  return found != laws.end() ? &*found : nullptr;
}

std::optional<const Interface *> contact_at(const Mesh &mesh, const Problem &problem,
                                            const Face &face) {
  if (!problem.has_contacts() || face.at_boundary())
    return {};
  const bool is_at_home = problem.lives_in(mesh.region(face.inner.cell));
  if (is_at_home != problem.lives_in(mesh.region(face.outer.cell)))
    return nullptr;
  const Interface *law = is_at_home ? law_on(mesh, problem.interfaces, face) : nullptr;
  return law != nullptr ? std::optional(law) : std::nullopt;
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
