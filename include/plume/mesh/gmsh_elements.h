#pragma once

#include <plume/element/reference_cell.h>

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
  /// For each point of the reference cell's lattice of this order, the nodes that make up its
  /// image, with their weights. An incomplete element has nodes only on its edges.
  std::vector<std::vector<std::pair<int, double>>> lattice_weights() const;

  int dim;
  int n_vertices;
  int order;
  int n_nodes;
};

} // namespace plume
