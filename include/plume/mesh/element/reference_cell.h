#pragma once

#include <plume/base/tensor.h>

namespace plume {

enum class Shape { hypercube, simplex };

/// The unit hypercube or simplex, with vertices and faces numbered as in deal.II.
struct ReferenceCell {
  struct Face {
    std::vector<int> vertices;
    /// Takes the reference face (last coordinate zero) onto this face. It is invertible.
    AffineMap map;
    /// The outer normal, with the face's area as its length.
    Point normal;
    Point centre;
  };

  /// A line is always a hypercube.
  static const ReferenceCell &get(int dim, Shape shape);

  int n_vertices() const { return int_size(vertices); }
  int n_faces() const { return int_size(faces); }
  int n_children() const { return int_size(children); }
  /// In the plural: "triangles".
  std::string name() const;

  /// Positive outside the face's plane, and exactly zero for dyadic points in it.
  double beyond(int face, const Point &x) const {
    return dot(faces[face].normal, x - faces[face].map.origin);
  }

  /// Equally spaced points with `order` intervals on each edge, x running fastest.
  std::vector<Point> lattice(int order) const;

  int dim = 0;
  Shape shape = Shape::hypercube;
  double volume = 1;
  Point centre{};
  std::vector<Point> vertices;
  std::vector<Face> faces;
  /// The maps onto the children. A hypercube's child c lies at its vertex c.
  std::vector<AffineMap> children;
};

} // namespace plume
