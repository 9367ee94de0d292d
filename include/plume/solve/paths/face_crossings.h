#pragma once

#include <plume/mesh/mesh.h>

namespace plume {

/// Takes a path from a face of an owned cell into the cell beyond, also at hanging faces and across
/// periods. It needs no search in space.
class FaceCrossings {
public:
  explicit FaceCrossings(const Mesh &cells);

  struct Crossing {
    /// Among the mesh's faces.
    int face;
    /// At the boundary this is -1, and the point is in the cell at hand.
    int cell;
    Point point;
  };
  /// For a reference point on that face of the cell, or close to it.
  Crossing cross(int cell, int face, const Point &point) const;
  /// The rank that owns a ghost.
  int owner(int cell) const { return owners[cell - mesh.n_owned]; }

private:
  struct Link {
    int face;
    /// From the cell to the reference face.
    const AffineMap *to_face;
    bool is_inner;
  };

  const Mesh &mesh;
  const ReferenceCell &reference_face;
  /// By the embedding and the cell's face.
  std::map<std::pair<int, int>, AffineMap> inverse_embeddings;
  /// For each face of each owned cell. A coarse side has several.
  std::vector<std::vector<Link>> links;
  std::vector<int> owners;
};

} // namespace plume
