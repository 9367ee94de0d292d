#pragma once

#include <plume/fem/penalty.h>

namespace plume {

/// Whether an inner face belongs to the regions or the surface of an interface.
bool lies_on(const Mesh &mesh, const Face &face, const Interface &place);
/// The first of the interfaces on which it lies, or null.
const Interface *law_on(const Mesh &mesh, const Problem &problem, const Face &face);

/// Unless diffusion crosses the face as usual, this returns its law. That is null at the edge of
/// the regions that hold the species, which nothing crosses. It is null too beside a flat cell,
/// where another term takes over.
std::optional<const Interface *> contact_at(const Mesh &mesh, const Problem &problem,
                                            const Face &face);

/// The penalty there, over n.D n.
double contact_penalty(const Mesh &mesh, const Face &face, const Element &element,
                       const Problem &problem, const Scheme &scheme);

} // namespace plume
