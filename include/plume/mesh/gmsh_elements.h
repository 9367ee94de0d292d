#pragma once

#include <plume/mesh/element/reference_cell.h>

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

/// An element's edges by their vertices, in the order of their inner nodes.
std::vector<std::vector<int>> edges_of(int dim, std::size_t n_vertices);

/// Of a tetrahedron, a pyramid, a prism or a hexahedron in Gmsh's numbering, each seen from
/// outside.
std::vector<std::vector<int>> faces_of_solid(int n_vertices);

/// The vertex that comes first along a fixed direction, to which no likely edge is normal.
int first_along_skew(const std::vector<int> &vertices, const std::vector<Point> &nodes);

/// Splits a cell or a face of a Gmsh file into simplices, which it gives by their vertices' numbers
/// in the element. `nodes` are the element's own. In 3D, each quadrilateral is cut through the
/// corner that comes first along a fixed direction, so neighbours and periodic partners agree.
/// Empty if the element is too distorted for that.
std::vector<std::vector<int>> split_into_simplices(const GmshElement &type,
                                                   const std::vector<Point> &nodes, int mesh_dim);

/// The element's images of the lattice of one such simplex. Prisms and pyramids may have order 2 at
/// most.
std::vector<Point> lattice_of_part(const GmshElement &type, const std::vector<Point> &nodes,
                                   const std::vector<int> &simplex);

} // namespace plume
