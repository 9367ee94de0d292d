#pragma once

#include <plume/mesh/gmsh_elements.h>

namespace plume {

/// The sections of a Gmsh file that describe a mesh, as they stand there.
struct MshContents {
  /// A dimension and a tag.
  using Entity = std::pair<int, int>;

  struct Node {
    std::size_t tag;
    Point position;
    /// Format 2 has none.
    std::optional<Entity> entity;
  };
  /// Elements of one type, entity and list of physical groups.
  struct Block {
    const GmshElement *type;
    int entity;
    std::vector<int> groups;
    std::vector<std::size_t> tags;
    /// The tags of each element's nodes.
    std::vector<std::size_t> nodes;
  };
  struct Link {
    Entity entity;
    int master;
    /// Empty, or the 4 x 4 map from the master, row by row.
    std::vector<double> matrix;
    /// Each node with its partner on the master.
    std::vector<std::pair<std::size_t, std::size_t>> pairs;
  };

  /// By the dimension and the number of a physical group.
  std::map<Entity, std::string> names;
  std::vector<Node> nodes;
  std::vector<Block> blocks;
  std::vector<Link> links;
  /// Whether it is a partitioned mesh in format 2.
  bool has_partition_labels = false;
  /// Whether cells that touch are meant to be joined, even if they share no face.
  bool has_no_cracks = false;
  std::vector<std::string> warnings;
};

/// Formats 2 and 4, as text in any usual encoding or binary. Other sections are skipped. Throws an
/// InputError that names the section and the cause.
MshContents parse_msh(std::string bytes);

} // namespace plume
