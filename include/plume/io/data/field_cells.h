#pragma once

#include <plume/io/data/vtk_file.h>

namespace plume {

/// The cells of a VTK file as Lagrange elements, with a search for the cell at a point. A prism or
/// a pyramid is a hexahedron with corners that coincide, and polygons and polyhedra are split into
/// simplices.
class FieldCells {
public:
  /// Cells of more dimensions than `run_dim` must be one layer. Throws an InputError otherwise.
  FieldCells(const VtkGrid &grid, int run_dim);

  struct Hit {
    int cell;
    Point reference;
    /// How far the point lies outside, in reference coordinates.
    double excess;
  };
  /// Outside the cells, about the nearest point within them.
  Hit locate(Point position) const;

  /// From the values of the file, which are `stride` apart.
  double interpolate(const Hit &hit, const double *values, int stride, bool is_cell_data) const;

  const int dim;
  /// The mean size of a cell.
  double spacing = 0;

private:
  struct Cell {
    const ReferenceCell *reference;
    int order;
    /// In `nodes`, which follow the reference cell's lattice.
    std::size_t first_node;
    int number_in_file;
  };

  void add_cell(const VtkGrid &grid, int number);
  void add_lagrange_cell(const VtkGrid &grid, int number, const std::vector<int> &own,
                         int n_corners);
  /// The nodes follow the lattice.
  void add(Shape shape, int order, int number, const std::vector<int> &own);
  /// Returns its number as a node.
  int add_node(const Blend &blend);
  void measure_cells(const VtkGrid &grid, int run_dim);
  /// Of the cell's nodes, valid until the next call.
  const std::vector<double> &weights(const Cell &cell, const Point &x) const;
  Point position(const Cell &cell, const Point &x) const;
  Hit pull_back(int cell, const Point &target) const;

  int n_given;
  /// Where the directions that the run lacks are taken.
  Point middle{};
  /// The file's, and then one for each blend.
  std::vector<Point> points;
  std::vector<Blend> blends;
  std::vector<Cell> cells;
  std::vector<int> nodes;
  std::vector<BoundingBox> boxes;
  BoxTree tree;
  /// A batch's points take turns among a few cells.
  mutable std::array<int, 8> recent{};
  mutable std::size_t oldest = 0;
  mutable std::vector<double> scratch;
};

} // namespace plume
