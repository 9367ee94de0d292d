#include <plume/fem/contacts.h>

namespace plume {

namespace {

/// The two places that an inner face may belong to: that of its regions, and its surface.
std::array<std::array<int, 3>, 2> places_of_face(const Mesh &mesh, const Face &face) {
  PLUME_ASSERT(!face.at_boundary());
  const CoarseMesh &coarse = *mesh.coarse;
  const auto inner = static_cast<int>(mesh.cells[face.inner.cell].id.root);
  const auto outer = static_cast<int>(mesh.cells[face.outer.cell].id.root);
  const int first = coarse.region_of(inner);
  const int second = coarse.region_of(outer);
  return {{{-1, std::min(first, second), std::max(first, second)},
           {coarse.surface_between(inner, outer), -1, -1}}};
}

} // namespace

bool lies_on(const Mesh &mesh, const Face &face, const Interface &place) {
  return ranges::contains(places_of_face(mesh, face), place.place());
}

const Interface *law_on(const Mesh &mesh, const Problem &problem, const Face &face) {
  int first = int_size(problem.interfaces);
  for (const std::array<int, 3> &place : places_of_face(mesh, face))
    if (const auto found = problem.interface_numbers.find(place);
        found != problem.interface_numbers.end())
      first = std::min(first, found->second);
  return first < int_size(problem.interfaces) ? &problem.interfaces[first] : nullptr;
}

std::optional<const Interface *> contact_at(const Mesh &mesh, const Problem &problem,
                                            const Face &face) {
  if (!problem.has_contacts() || face.at_boundary())
    return {};
  const bool is_at_home = problem.lives_in(mesh.region(face.inner.cell));
  if (is_at_home != problem.lives_in(mesh.region(face.outer.cell)))
    return nullptr;
  const Interface *law = is_at_home ? law_on(mesh, problem, face) : nullptr;
  return law != nullptr || problem.is_flat(face.inner.cell) || problem.is_flat(face.outer.cell)
             ? std::optional(law)
             : std::nullopt;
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
