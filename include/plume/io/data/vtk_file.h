#pragma once

#include <plume/io/data/polygons.h>
#include <plume/io/data/vtk_cells.h>
#include <plume/mesh/msh_format.h>

namespace plume {

/// The cells of some VTK files, and one array on them.
struct VtkGrid {
  int n_cells() const { return int_size(types); }
  std::vector<int> nodes_of(int cell) const {
    return {connectivity.begin() + std::ptrdiff_t(starts[cell]),
            connectivity.begin() + std::ptrdiff_t(starts[cell + 1])};
  }

  VtkCorners corners_of(int cell) const {
    return vtk_corners(types[cell], static_cast<int>(starts[cell + 1] - starts[cell]));
  }

  std::vector<Point> points;
  /// The grid lines, if it is one piece of a grid along the axes. Else they are empty.
  std::array<std::vector<double>, 3> axes;
  std::vector<int> connectivity;
  std::vector<std::size_t> starts{0};
  /// VTK's numbers.
  std::vector<int> types;
  /// The faces of the cells that are polyhedra.
  std::map<int, Polyhedron> polyhedra;
  /// For each cell, whether it is a ghost, hidden or without values.
  std::vector<bool> is_left_out;
  /// For each point, whether it belongs to another piece.
  std::vector<bool> is_copied_point;
  /// From file version 2.1 on, two edges of a Lagrange hexahedron have changed places.
  bool has_new_node_order = false;

  std::vector<double> values;
  int n_components = 0;
  bool is_cell_data = false;
  std::vector<std::string> files;
};

struct DataRequest;

bool is_vtk_file(const std::string &path);

/// The files of each time, in rising order.
using VtkLevels = std::vector<std::pair<double, std::vector<std::string>>>;

/// Of a .pvd file. Any other file is the only one, at 0.
VtkLevels vtk_times(const std::string &path);

/// Joins files of structured or unstructured grids, XML or legacy. Each mistake is an InputError
/// that names the file. A request gives the scale and the array, for which point data goes before
/// cell data. If it wants none by name, a file's only array serves.
VtkGrid read_vtk_grid(const std::vector<std::string> &paths, const DataRequest *request = nullptr);

/// The cells of a .vtu or .pvtu file by their corners, as a Gmsh file would have them. Points that
/// coincide become one, and cells with hanging nodes are split to fit their neighbours. For `dim`
/// 2, a mesh that is one cell thick in z gives its lower faces.
MshContents read_vtk_mesh(const std::string &path, int dim);

} // namespace plume
