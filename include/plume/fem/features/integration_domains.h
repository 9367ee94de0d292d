#pragma once

#include <plume/base/formula/interval.h>
#include <plume/mesh/box_tree.h>
#include <plume/mesh/mesh.h>

namespace plume {

/// A cell, or one of its faces, as a domain of integration.
class IntegrationDomain {
public:
  /// `face` is -1 for the cell itself.
  IntegrationDomain(const Mesh &mesh, int cell, int face)
      : dim(mesh.dim - (face < 0 ? 0 : 1)), cell_info(mesh.cell_info(cell)),
        reference(mesh.reference), geometry(mesh.geometry(cell)), face_number(face) {}
  /// A box along the axes, which counts as this cell in a formula.
  IntegrationDomain(const Mesh &mesh, int cell, const BoundingBox &box);

  struct Sample {
    Point position;
    Point normal;
    /// The volume or the area that the domain would have if it were everywhere as here.
    double measure;
  };
  /// At a point of the domain's own reference cell.
  Sample at(const Point &x) const;
  /// The same point on the reference cell of the whole cell.
  Point in_cell(const Point &x) const {
    return face_number < 0 ? x : reference.faces[face_number].map(x);
  }
  /// That point for a position, if the domain holds it.
  std::optional<Point> find(const Point &position) const;

  /// The reference point for a point of the unit cube, and the ratio of their volumes. A simplex is
  /// a collapsed cube.
  std::pair<Point, double> from_cube(const Point &y) const;
  Sample at_cube(const Point &y) const { return at(from_cube(y).first); }
  BoundingBox cube() const { return {{}, {1, dim > 1 ? 1. : 0., dim > 2 ? 1. : 0.}}; }
  /// Sets the variables of the place to what they take on a box within the cube, but for its very
  /// edge.
  void enclose(const BoundingBox &part, VariableBox &box) const;

  const int dim;
  const CellInfo cell_info;

private:
  const ReferenceCell &reference;
  CellGeometry<double> geometry;
  int face_number;
};

/// The owned cells, or some of their faces, with boxes around runs of them.
class IntegrationDomains {
public:
  /// `patch` is -1 for the cells.
  IntegrationDomains(std::shared_ptr<const Mesh> cells, int patch);
  /// Each member is a cell, which may be a ghost, and one of its faces or -1.
  IntegrationDomains(std::shared_ptr<const Mesh> cells, std::vector<std::pair<int, int>> chosen)
      : mesh(std::move(cells)), members(std::move(chosen)) {}
  /// The inner faces that are chosen.
  IntegrationDomains(std::shared_ptr<const Mesh> cells,
                     const std::function<bool(const Face &)> &is_chosen);

  IntegrationDomain operator[](int index) const {
    return {*mesh, members[index].first, members[index].second};
  }
  int size() const { return int_size(members); }
  /// A cell, and one of its faces or -1.
  const std::pair<int, int> &member(int index) const { return members[index]; }
  const BoundingBox &box_of(int index) const { return levels[0][index]; }

  /// Those on which the formula's steepness() exceeds the threshold, at this time.
  std::vector<int> steep(Enclosure &formula, double threshold, double time);

  const std::shared_ptr<const Mesh> mesh;

private:
  void build_levels();
  void search(Enclosure &formula, double threshold, VariableBox box, std::size_t level, int index,
              std::vector<int> &found) const;

  std::vector<std::pair<int, int>> members;
  std::vector<std::vector<BoundingBox>> levels;
};

/// All places of a mesh, with any normal, at these times.
VariableBox domain_box(const CoarseMesh &coarse, const Interval &times);

} // namespace plume
