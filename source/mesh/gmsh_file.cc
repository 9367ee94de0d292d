#include <plume/mesh/gmsh_file.h>

#include <plume/base/memory.h>
#include <plume/base/text.h>

#include <filesystem>
#include <fstream>
#include <unordered_map>

namespace plume {
namespace {

class Reader {
public:
  Reader(MshContents sections, int dimension) : contents(std::move(sections)), dim(dimension) {}

  GmshFile read() {
    file.has_no_cracks = contents.has_no_cracks;
    file.warnings = contents.warnings;
    check_cell_type();
    number_nodes();
    for (const MshContents::Block &block : contents.blocks)
      if (block.type->dim == dim)
        read_elements(block, file.cells);
      else if (block.type->dim == dim - 1)
        read_elements(block, file.faces);
    for (const MshContents::Link &link : contents.links)
      if (link.entity.first == dim - 1)
        read_period(link);
    return std::move(file);
  }

private:
  void check_cell_type() {
    int found_dim = 0;
    for (const MshContents::Block &block : contents.blocks)
      found_dim = std::max(found_dim, block.type->dim);
    if (found_dim == 0)
      throw InputError("the file has no cells");
    std::map<std::string, std::size_t> counts;
    const GmshElement *type = nullptr;
    for (const MshContents::Block &block : contents.blocks)
      if (block.type->dim == found_dim)
        counts[(type = block.type)->name()] += block.tags.size();
    std::vector<std::string> parts;
    for (const auto &[name, count] : counts)
      parts.push_back(fmt::format("{} of type '{}'", count, name));

    if (found_dim != dim)
      throw input_error(
          "Dimension is {}, but the mesh is {}D; its cells are {}{}", dim, found_dim, joined(parts),
          found_dim < dim
              ? ". Gmsh saves only the cells that are in a physical group, if there is any"
              : "");
    for (const MshContents::Block &block : contents.blocks)
      if (block.type->dim == dim && block.type->order != type->order)
        throw InputError("the cells differ in their order; they are " + joined(parts));
      else if (block.type->dim == dim && !block.type->shape() && type->order > 2)
        throw InputError("prisms and pyramids may have order 1 or 2; the cells are " +
                         joined(parts));
    splits = counts.size() > 1 || !type->shape();
    file.shape = splits ? Shape::simplex : *type->shape();
    file.order = type->order;
    const ReferenceCell &reference = ReferenceCell::get(dim, file.shape);
    const int n_lattice_points = int_size(reference.lattice(file.order));
    file.cells.expect(counts[type->name()], reference.n_vertices(), n_lattice_points);
    if (splits)
      file.note = fmt::format("the cells, {}, were split into {}", joined(parts), reference.name());
    else
      file.was_ordered_otherwise =
          contents.has_partition_labels || (type->order > 2 && type->n_nodes < n_lattice_points);
  }

  int index(std::size_t node) const {
    if (node < by_small_tag.size() && by_small_tag[node] >= 0)
      return by_small_tag[node];
    const auto found = index_of.find(node);
    if (found == index_of.end())
      throw input_error("node {} is used, but missing from $Nodes", node);
    return found->second;
  }

  /// Entity by entity, as Gmsh does. The order of the cells, and so the checkpoints, depend on it.
  /// In format 2 a node belongs to the first entity of the lowest dimension that uses it.
  void number_nodes() {
    std::vector<MshContents::Node> &nodes = contents.nodes;
    const auto make_index = [&] {
      index_of.reserve(nodes.size());
      by_small_tag.assign(2 * nodes.size(), -1);
      for (std::size_t i = 0; i < nodes.size(); ++i) {
        index_of[nodes[i].tag] = static_cast<int>(i);
        if (nodes[i].tag < by_small_tag.size())
          by_small_tag[nodes[i].tag] = static_cast<int>(i);
      }
    };
    if (!nodes.empty() && !nodes[0].entity) {
      ranges::stable_sort(nodes, [](const auto &a, const auto &b) { return a.tag < b.tag; });
      make_index();
      for (const MshContents::Block &block : contents.blocks)
        for (const std::size_t node : block.nodes) {
          const MshContents::Entity entity{block.type->dim, block.entity};
          std::optional<MshContents::Entity> &owner = nodes[index(node)].entity;
          owner = std::min(owner.value_or(entity), entity);
        }
    }
    ranges::stable_sort(nodes, [](const auto &a, const auto &b) { return a.entity < b.entity; });
    make_index();
    if (index_of.size() < nodes.size())
      throw InputError("two nodes in $Nodes have the same number");
    file.vertices = ranges::mapped(nodes, &MshContents::Node::position);
  }

  std::vector<Group> groups_of(const MshContents::Block &block) {
    std::vector<Group> groups;
    for (const int number : block.groups)
      if (number != 0)
        groups.push_back({std::abs(number), contents.names[{block.type->dim, std::abs(number)}]});
    return groups;
  }

  /// Cells get their lattices, and faces only their vertices.
  template <class Items>
  void read_elements(const MshContents::Block &block, Items &items) {
    const GmshElement &type = *block.type;
    GmshFile::Item item{{}, groups_of(block), {}};
    std::vector<int> nodes(type.n_nodes);
    std::vector<Point> positions(type.n_nodes);
    std::vector<std::vector<int>> parts{{}};
    // Gmsh goes round a quadrilateral.
    for (int v = 0; v < type.n_vertices; ++v)
      parts[0].push_back(file.shape == Shape::hypercube ? v ^ (v >> 1 & 1) : v);
    for (std::size_t e = 0; e < block.tags.size(); ++e) {
      for (std::size_t i = 0; i < nodes.size(); ++i)
        positions[i] = file.vertices[nodes[i] = index(block.nodes[e * nodes.size() + i])];
      if (splits && (parts = split_into_simplices(type, positions, dim)).empty())
        throw input_error("element {} at {} is flat, or too distorted to be split into simplices",
                          block.tags[e], point_text(positions[0], dim));
      for (const std::vector<int> &part : parts) {
        item.tag = block.tags[e];
        item.vertices.clear();
        for (const int v : part)
          item.vertices.push_back(nodes[v]);
        if (type.dim == dim)
          item.nodes =
              splits ? lattice_of_part(type, positions, part) : type.lattice_from(positions);
        items.push_back(item);
      }
    }
  }

  /// The nodes tell the translation where they can: Mesh.ScalingFactor scales them, not the matrix.
  void read_period(const MshContents::Link &link) {
    std::vector<Point> shifts;
    GmshFile::Period period{};
    for (const auto &[own, partner] : link.pairs) {
      if (index_of.count(own) == 0 || index_of.count(partner) == 0)
        return warn_of_missing_partners();
      period.vertices.insert(index(own));
      shifts.push_back(file.vertices[index(partner)] - file.vertices[index(own)]);
    }
    bool turns = false;
    if (const std::vector<double> &matrix = link.matrix; matrix.size() == 16) {
      if (shifts.empty())
        shifts.push_back({-matrix[3], -matrix[7], -matrix[11]});
      for (int i = 0; i < 9; ++i)
        turns = turns || std::abs(matrix[i / 3 * 4 + i % 3] - (i % 4 == 0 ? 1 : 0)) > 1e-9;
    }
    if (shifts.empty())
      throw input_error("$Periodic pairs no nodes of entity {}", link.entity.second);
    period.translation = shifts[0];
    for (const Point &shift : shifts)
      turns = turns || norm(shift - shifts[0]) > 1e-7 * norm(shifts[0]);
    if (turns)
      period.refusal = fmt::format("periodicity by rotation is not supported, only by translation; "
                                   "$Periodic turns entity {} onto {}",
                                   link.entity.second, link.master);
    for (const MshContents::Block &block : contents.blocks)
      if (block.type->dim == dim - 1 &&
          (block.entity == link.entity.second || block.entity == link.master))
        ranges::push_back(period.groups, groups_of(block));
    file.periods.push_back(period);
  }

  void warn_of_missing_partners() {
    const std::string warning = "$Periodic names nodes that the file lacks, so those sides are not "
                                "joined. Is the file one partition of several?";
    if (!ranges::contains(file.warnings, warning))
      file.warnings.push_back(warning);
  }

  MshContents contents;
  int dim;
  GmshFile file;
  std::unordered_map<std::size_t, int> index_of;
  /// The same, quicker: most files number their nodes from one.
  std::vector<int> by_small_tag;
  /// Whether the cells are of several shapes, or of one that Plume does not have.
  bool splits = false;
};

} // namespace

void GmshFile::Items::expect(std::size_t count, std::size_t vertices_each, std::size_t nodes_each) {
  reserve_large(vertices, count * vertices_each);
  reserve_large(nodes, count * nodes_each);
  reserve_large(tags, count);
}

void GmshFile::Items::push_back(const Item &item) {
  ranges::push_back(vertices, item.vertices);
  ranges::push_back(nodes, item.nodes);
  tags.push_back(item.tag);
  if (group_lists.empty() || item.groups != group_lists.back())
    group_lists.push_back(item.groups);
  list_numbers.push_back(int_size(group_lists) - 1);
}

void GmshFile::Items::read(std::size_t index, Item &item) const {
  const auto copy = [&](const auto &all, auto &own) {
    const std::size_t each = all.size() / size();
    own.assign(all.data() + index * each, all.data() + (index + 1) * each);
  };
  copy(vertices, item.vertices);
  copy(nodes, item.nodes);
  item.groups = group_lists[list_numbers[index]];
  item.tag = tags[index];
}

GmshFile take_cells(MshContents contents, int dim, double scale) {
  for (MshContents::Node &node : contents.nodes)
    node.position = scale * node.position;
  for (MshContents::Link &link : contents.links)
    for (std::size_t row = 0; row < 3 && link.matrix.size() == 16; ++row)
      link.matrix[4 * row + 3] *= scale;
  return Reader(std::move(contents), dim).read();
}

GmshFile read_gmsh_file(const std::string &path, int dim, double scale) {
  std::ifstream file(path, std::ios::binary);
  if (!file || !std::filesystem::is_regular_file(path))
    throw InputError("cannot open the file");
  std::string bytes(std::filesystem::file_size(path), '\0');
  bytes.resize(file.read(bytes.data(), std::streamsize(bytes.size())).gcount());
  return take_cells(parse_msh(std::move(bytes)), dim, scale);
}

} // namespace plume
