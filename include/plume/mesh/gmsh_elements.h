#pragma once

#include <plume/mesh/element/reference_cell.h>

#include <optional>

namespace plume {

/// One of Gmsh's element types.
struct GmshElement {
  /// Null beyond order 4.
  static const GmshElement *find(int number);

  /// As Gmsh says it: "Triangle 6".
  std::string name() const;
  /// Empty for prisms and pyramids.
  std::optional<Shape> shape() const;
  /// The images of the reference cell's lattice of this order. An incomplete element has nodes only
  /// on its edges.
  std::vector<Point> lattice_from(const std::vector<Point> &nodes) const;

  int dim;
  int n_vertices;
  int order;
  int n_nodes;

  /// For each point of that lattice, the nodes that make up its image, with their weights.
  using Weights = std::vector<std::vector<std::pair<int, double>>>;
  Weights lattice_weights() const;
  mutable Weights known_weights{};
};

} // namespace plume
