#pragma once

#include <plume/mesh/coarse_mesh.h>
#include <plume/mesh/msh_format.h>

#include <set>

namespace plume {

/// What Plume takes from a Gmsh file, before any repair.
struct GmshFile {
  struct Item {
    /// Indices into `vertices`; a cell's are in the reference cell's order.
    std::vector<int> vertices;
    std::vector<Group> groups;
    /// A cell's images of the reference lattice of its order.
    std::vector<Point> nodes;
    std::size_t tag = 0;
  };
  struct Period {
    Point translation;
    /// The vertices that the translation takes to their partners.
    std::set<int> vertices;
  };

  Shape shape = Shape::hypercube;
  int order = 1;
  std::vector<Point> vertices;
  std::vector<Item> cells;
  std::vector<Item> faces;
  std::vector<Period> periods;
  /// See CoarseMesh.
  bool was_ordered_otherwise = false;
  std::string note;
};

/// Throws an InputError for what Plume cannot use.
GmshFile read_gmsh_file(const std::string &path, int dim, double scale = 1);
/// The same from a file's sections. `scale` multiplies the coordinates.
GmshFile take_cells(MshContents contents, int dim, double scale);

} // namespace plume
