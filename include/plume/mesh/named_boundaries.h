#pragma once

#include <plume/base/formula/expression.h>
#include <plume/mesh/coarse_mesh.h>

namespace plume {

/// Moves boundary faces into sides with new names.
class BoundaryNamer {
public:
  explicit BoundaryNamer(CoarseMesh &coarse);

  /// Whether a side with faces has this name or number.
  bool has(const std::string &name) const;
  /// Takes the faces whose centre meets the condition, and returns their number.
  int name(const std::string &name, const Expression &condition);
  /// Drops the sides that have lost all their faces.
  void finish();

private:
  CoarseMesh &mesh;
  std::vector<CoarseMesh::Link *> links;
  std::vector<Point> centres;
  /// Of each patch.
  std::vector<double> n_faces;
  int next_number;
};

} // namespace plume
