#pragma once

#include <plume/fem/problem/problem.h>
#include <plume/fem/problem/scheme.h>
#include <plume/fem/space/basis.h>
#include <plume/mesh/mesh.h>

namespace plume {

/// An inner face that diffusion does not cross, as it has a law of its own.
struct Contact {
  /// Null for the edge of the regions that hold the species, which nothing crosses.
  const Interface *law;
  /// Whether the face's outer cell lies on the law's first side.
  bool is_reversed;
};

std::optional<Contact> contact_at(const Mesh &mesh, const Problem &problem, const Face &face);

/// The penalty there, over n.D n.
double contact_penalty(const Mesh &mesh, const Face &face, const Element &element,
                       const Problem &problem, const Scheme &scheme);

} // namespace plume
