#pragma once

#include <plume/mesh/coarse_mesh.h>

namespace plume {

struct FaceSide {
  int cell = -1;
  /// The cell's face that holds this one.
  int face = 0;
  /// Which map takes the reference face into the cell. Both sides' maps reach the same points.
  int embedding = 0;
};

/// A whole face of the inner cell. The outer cell is as fine or coarser, or missing.
struct Face {
  FaceSide inner;
  FaceSide outer;
  int patch = -1;
  bool hanging = false;

  bool at_boundary() const { return outer.cell < 0; }
};

struct FacePairs {
  std::vector<Face> faces;
  std::vector<AffineMap> embeddings;
};

/// Finds the faces between the given leaves, and on the boundary. Positions within a coarse cell
/// are dyadic, so faces match exactly: on any shape, at hanging nodes and across periods.
FacePairs pair_faces(const CoarseMesh &coarse, const std::vector<CellId> &leaves);

} // namespace plume
