#pragma once

#include <plume/mesh/coarse_mesh.h>
#include <plume/mesh/msh_format.h>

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
  /// Items with equally many vertices and nodes, in a few long arrays.
  class Items {
  public:
    std::size_t size() const { return tags.size(); }
    void expect(std::size_t count, std::size_t vertices_each, std::size_t nodes_each);
    void push_back(const Item &item);
    /// Reuses the memory of `item`.
    void read(std::size_t index, Item &item) const;

    std::vector<Point> nodes;
    std::vector<std::size_t> tags;

  private:
    std::vector<int> vertices;
    /// Items that follow each other mostly share their list.
    std::vector<std::vector<Group>> group_lists;
    std::vector<int> list_numbers;
  };
  struct Period {
    Point translation;
    /// The vertices that the translation takes to their partners.
    std::set<int> vertices;
    /// Unless empty, it is no translation, and this says so.
    std::string refusal{};
    /// Those of the two entities.
    std::vector<Group> groups{};
  };

  Shape shape = Shape::hypercube;
  int order = 1;
  std::vector<Point> vertices;
  Items cells;
  std::vector<Item> faces;
  std::vector<Period> periods;
  /// See CoarseMesh.
  bool was_ordered_otherwise = false;
  std::string note;
  /// See MshContents.
  bool has_no_cracks = false;
  std::vector<std::string> warnings;
};

/// Throws an InputError for what Plume cannot use.
GmshFile read_gmsh_file(const std::string &path, int dim, double scale = 1);
/// The same from a file's sections. `scale` multiplies the coordinates.
GmshFile take_cells(MshContents contents, int dim, double scale);

} // namespace plume
