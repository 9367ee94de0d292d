#pragma once

#include <plume/base/formula/field.h>
#include <plume/mesh/cell_geometry.h>
#include <plume/mesh/face_pairs.h>
#include <plume/mesh/forest.h>

namespace plume {

/// One rank's part of a forest at one moment, as plain arrays.
class Mesh {
public:
  /// The cells that this rank and another one need from each other, both in the order of ids.
  struct Partner {
    int rank = 0;
    std::vector<int> sent;
    std::vector<int> received;
  };

  Mesh(std::shared_ptr<const CoarseMesh> coarse_mesh, std::shared_ptr<Forest> trees,
       const Communicator &communicator);

  int n_cells() const { return int_size(cells); }
  int n_faces() const { return int_size(faces); }
  bool is_owned(int cell) const { return cell < n_owned; }
  /// The index of an owned or ghost cell, or -1.
  int find(const CellId &id) const;
  /// -1 on the coarse side of hanging faces, and for a ghost's faces that no owned cell shares.
  int face_at(int cell, int face) const { return face_table[cell * reference.n_faces() + face]; }
  /// The same to the last bit for every caller, since conditions in formulas may hinge on it.
  CellInfo cell_info(int cell) const;
  int region(int cell) const { return coarse->region_of(static_cast<int>(cells[cell].id.root)); }
  bool is_affine(int cell) const {
    return coarse->is_affine(static_cast<int>(cells[cell].id.root));
  }

  template <class Number = double>
  CellGeometry<Number> geometry(int cell) const {
    if constexpr (std::is_same_v<Number, double>)
      if (is_affine(cell))
        return {reference, affine_maps[cell]};
    return {*coarse, cells[cell].id};
  }
  /// Whether integrals have the weight of a symmetry. `volumes` and area_vector() do not.
  bool is_weighted() const { return coarse->symmetry != Symmetry::none; }
  template <class Number>
  Number weight(const Vec<Number> &x) const {
    return weight_of(coarse->symmetry, x[0]);
  }
  Point centre(int cell) const { return cell_info(cell).centre; }
  /// The outer normal at the centre of a cell's face, with the face's area as its length.
  [[gnu::flatten]] Point area_vector(int cell, int face) const {
    return geometry(cell).at(reference.faces[face].centre).area_vector(reference, face);
  }
  /// The largest distance between two of the given vertices of a cell.
  double diameter(int cell, const std::vector<int> &vertices) const;
  double diameter(int cell) const;

  const std::shared_ptr<const CoarseMesh> coarse;
  const std::shared_ptr<Forest> forest;
  const Communicator comm;
  const ReferenceCell &reference;
  const int dim;

  /// The owned cells and then their face neighbours on other ranks, each in the order of ids.
  std::vector<Leaf> cells;
  int n_owned = 0;
  std::vector<AffineGeometry<double>> affine_maps;
  std::vector<double> volumes;
  /// The faces of the owned cells, those at the boundary first.
  std::vector<Face> faces;
  int n_boundary_faces = 0;
  std::vector<AffineMap> embeddings;
  std::vector<Partner> partners;

  // These describe the whole mesh.
  std::size_t n_global_cells = 0;
  double volume = 0;
  double h = 0;
  double h_mean = 0;
  bool conforming = true;
  bool affine = true;
  /// Whether the cells are boxes along the axes.
  bool cartesian = false;

private:
  void select_cells_and_faces();
  void find_partners();
  void measure();

  std::vector<int> face_table;
};

/// A face's reference point in one of its cells.
template <class Number>
Vec<Number> point_on_side(const Mesh &mesh, const FaceSide &side, const Vec<Number> &x) {
  return mesh.embeddings[side.embedding](x);
}

} // namespace plume
