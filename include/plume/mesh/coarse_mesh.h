#pragma once

#include <plume/base/communicator.h>
#include <plume/mesh/cell_id.h>
#include <plume/mesh/element/lagrange.h>

namespace plume {

/// A side of a box, or a physical group of a Gmsh file.
struct Group {
  int number = 0;
  std::string name;

  std::string label() const { return name.empty() ? std::to_string(number) : name; }
  bool operator==(const Group &other) const { return number == other.number; }
};

/// Sorts faces or cells by the groups that they belong to, which may be several.
struct Grouping {
  /// The index of the part that lies in exactly these groups, added if it is new.
  int part_of(const std::vector<Group> &members);
  std::vector<Group> groups_of(int part) const {
    return ranges::mapped(parts[part], [&](int group) { return groups[group]; });
  }
  /// The index of the group with this name or number, or -1.
  int find(const std::string &name) const;
  /// In rising order.
  const std::vector<int> &parts_in(int group) const { return group_parts[group]; }
  /// Of the values of a group's parts.
  template <class Number>
  Number sum_over(int group, const std::vector<Number> &of_parts) const {
    Number sum = 0.;
    for (const int part : parts_in(group))
      sum += of_parts[part];
    return sum;
  }
  std::vector<std::string> labels() const { return ranges::mapped(groups, &Group::label); }
  int n_parts() const { return int_size(parts); }

  std::vector<Group> groups;
  /// For each part, indices into `groups`.
  std::vector<std::vector<int>> parts;

private:
  std::vector<std::vector<int>> group_parts;
  std::map<std::vector<int>, int> part_numbers;
  std::map<int, int> by_number;
  std::map<std::string, int> by_label;
  /// Also by a named group's number.
  std::map<std::string, int> by_folded_label;
};

/// The conforming mesh that refinement starts from. Every rank holds all of it.
struct CoarseMesh {
  /// What lies across a face: a neighbour, possibly through a period, or a boundary patch.
  struct Link {
    int neighbor = -1;
    int patch = -1;
    /// Index into `transforms`.
    std::uint16_t transform = 0;
    std::uint8_t neighbor_face = 0;
    bool periodic = false;
    /// The part of `interior_faces`, if any.
    int surface = -1;
  };

  CoarseMesh(int dim, Shape shape) : reference(ReferenceCell::get(dim, shape)) {}

  int n_cells() const { return int_size(cell_vertices) / reference.n_vertices(); }
  int vertex(int cell, int v) const { return cell_vertices[cell * reference.n_vertices() + v]; }
  Link &link(int cell, int face) { return links[cell * reference.n_faces() + face]; }
  const Link &link(int cell, int face) const { return links[cell * reference.n_faces() + face]; }
  int region_of(int cell) const { return cell_regions.empty() ? 0 : cell_regions[cell]; }
  /// The part of `interior_faces` between two cells, or -1.
  int surface_between(int cell, int other) const;
  /// The cell and the face of each link that has no neighbour.
  std::vector<std::pair<int, int>> free_faces() const;
  /// The map through a cell's first vertex and its edges there.
  AffineMap edge_map(int cell) const {
    const auto corner = [&](int v) { return vertices[vertex(cell, v)]; };
    AffineMap map{corner(0)};
    for (int d = 0; d < reference.dim; ++d)
      map.axes[d] = corner(reference.shape == Shape::simplex ? d + 1 : 1 << d) - corner(0);
    return map;
  }
  bool is_box() const { return !grid_lines[0].empty(); }
  bool is_affine(int cell) const { return first_node.empty() || first_node[cell] < 0; }

  const ReferenceCell &reference;
  /// A box's vertices are counted in grid lines.
  std::vector<Point> vertices;
  std::vector<int> cell_vertices;
  std::vector<Link> links;
  /// From a cell's reference coordinates on a face to its neighbour's.
  std::vector<AffineMap> transforms;
  /// The translations under which faces are paired.
  std::vector<Point> periods;
  Point lower{};
  Point upper{};
  Symmetry symmetry = Symmetry::none;

  /// A box is this many refinements of a smaller coarse mesh.
  int base_level = 0;
  std::array<std::vector<Quad>, 3> grid_lines;

  /// The lattice points of the cells that are not affine.
  int order = 1;
  std::vector<Point> nodes;
  std::vector<int> first_node;
  /// A caller's refined cells that a manifold has moved, each with its first node. Their roots
  /// count as not affine.
  std::map<CellId, int> shaped_cells;
  /// Whether cells that share only a vertex may differ by two levels, which p4est forbids.
  bool is_balanced_only_at_faces = false;

  Grouping boundaries;
  Grouping regions;
  /// The part of `regions` for each cell; empty if there is only one.
  std::vector<int> cell_regions;
  /// A file's groups of faces that have a cell on either side.
  Grouping interior_faces;
  Grouping periodic_faces;
  /// What is allowed in a file, but likely a mistake.
  std::vector<std::string> warnings;
  /// What was done to the file's cells, if anything.
  std::string note;
  /// Whether release 1.0, which read through Gmsh's library, put the cells in another order.
  bool was_ordered_otherwise = false;
};

/// Gives every rank the file's mesh that `read` makes on the root. Reading takes many times the
/// memory of the result. Collective.
CoarseMesh read_on_root(const std::function<CoarseMesh()> &read, const Communicator &comm);

} // namespace plume
