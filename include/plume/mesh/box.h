#pragma once

#include <plume/mesh/coarse_mesh.h>

namespace plume {

struct Box {
  int dim = 2;
  Shape shape = Shape::hypercube;
  Vec<Quad> lower{0., 0., 0.};
  Vec<Quad> upper{1., 1., 1.};
  Vec<int> cells{1, 1, 1};
  Vec<bool> periodic{};
  /// Each interior grid line moves by up to this share of the spacing.
  double perturbation = 0;
  std::uint64_t seed = 1;
  /// Unless empty, the grid lines of that direction, one more than its cells.
  std::array<std::vector<Quad>, 3> lines{};
  /// Whether each cell is a coarse cell. Otherwise the coarse mesh is as small as halving allows.
  bool keep_cells = false;
};

/// Simplices split each box cell into 2 triangles or 6 tetrahedra around its main diagonal.
CoarseMesh make_box(const Box &box);

} // namespace plume
