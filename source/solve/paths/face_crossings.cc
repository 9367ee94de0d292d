#include <plume/solve/paths/face_crossings.h>

#include <plume/mesh/box_tree.h>

namespace plume {

FaceCrossings::FaceCrossings(const Mesh &cells)
    : mesh(cells), reference_face(ReferenceCell::get(mesh.dim - 1, mesh.reference.shape)),
      links(std::size_t(mesh.n_owned) * mesh.reference.n_faces()),
      owners(mesh.n_cells() - mesh.n_owned) {
  for (int f = 0; f < mesh.n_faces(); ++f)
    for (const bool is_inner : {true, false}) {
      const FaceSide &side = is_inner ? mesh.faces[f].inner : mesh.faces[f].outer;
      if (side.cell < 0 || !mesh.is_owned(side.cell))
        continue;
      // With the normal as its last axis, the inverse projects onto the face.
      AffineMap embedding = mesh.embeddings[side.embedding];
      for (int d = mesh.dim; d < 3; ++d)
        embedding.axes[d] = AffineMap().axes[d];
      embedding.axes[mesh.dim - 1] = mesh.reference.faces[side.face].normal;
      const auto known =
          inverse_embeddings.try_emplace({side.embedding, side.face}, embedding.inverted()).first;
      links[side.cell * mesh.reference.n_faces() + side.face].push_back(
          {f, &known->second, is_inner});
    }
  for (const Mesh::Partner &partner : mesh.partners)
    for (const int cell : partner.received)
      owners[cell - mesh.n_owned] = partner.rank;
}

auto FaceCrossings::cross(int cell, int face, const Point &point) const -> Crossing {
  const std::vector<Link> &candidates = links[cell * mesh.reference.n_faces() + face];
  const Link *best = &candidates.at(0);
  Point on_face = (*best->to_face)(point);
  for (std::size_t i = 1; i < candidates.size(); ++i)
    if (const Point other = (*candidates[i].to_face)(point);
        distance_outside(reference_face, other) < distance_outside(reference_face, on_face))
      std::tie(best, on_face) = std::pair(&candidates[i], other);
  on_face[mesh.dim - 1] = 0;
  const Face &shared = mesh.faces[best->face];
  const FaceSide &side = best->is_inner && !shared.at_boundary() ? shared.outer : shared.inner;
  return {best->face, shared.at_boundary() ? -1 : side.cell, point_on_side(mesh, side, on_face)};
}

} // namespace plume
