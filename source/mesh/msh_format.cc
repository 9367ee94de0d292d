#include <plume/mesh/msh_format.h>

#include <plume/base/text.h>

#include <charconv>

namespace plume {
namespace {

/// Reads words, and numbers as text or as bytes.
class Cursor {
public:
  explicit Cursor(std::string_view all) : bytes(all) {}

  [[noreturn]] void fail(const std::string &cause) const {
    const auto line = 1 + std::count(bytes.begin(), bytes.begin() + at, '\n');
    throw input_error("in ${}{}: {}", section, binary ? "" : fmt::format(", line {}", line), cause);
  }

  /// Empty at the end.
  std::string_view word() {
    while (at < bytes.size() && is_blank(bytes[at]))
      ++at;
    const std::size_t start = at;
    while (at < bytes.size() && !is_blank(bytes[at]))
      ++at;
    return bytes.substr(start, at - start);
  }

  bool accept(std::string_view wanted) {
    const std::size_t start = at;
    if (word() == wanted)
      return true;
    at = start;
    return false;
  }

  /// Without its end, which is passed too.
  std::string_view rest_of_line() {
    const std::size_t start = at;
    at = std::min(bytes.find_first_of("\r\n", at), bytes.size());
    const std::string_view line = bytes.substr(start, at - start);
    at += bytes.substr(at, 2) == "\r\n" ? 2 : at < bytes.size() ? 1 : 0;
    return line;
  }

  template <class T>
  T text() {
    std::string_view digits = word();
    digits.remove_prefix(digits.substr(0, 1) == "+" ? 1 : 0);
    T value{};
    const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), value);
    if (error != std::errc() || end != digits.data() + digits.size())
      fail(fmt::format("expected a {}number, found \"{}\"", std::is_integral_v<T> ? "whole " : "",
                       clean_text(std::string(digits.substr(0, 40)))));
    return value;
  }

  template <class T>
  T next() {
    if (!binary)
      return text<T>();
    std::array<char, sizeof(T)> raw{};
    if (bytes.copy(raw.data(), raw.size(), at) < raw.size())
      fail("the file is truncated");
    at += raw.size();
    if (swapped)
      ranges::reverse(raw);
    T value{};
    std::memcpy(&value, raw.data(), sizeof(T));
    return value;
  }

  Point point() { return {next<double>(), next<double>(), next<double>()}; }

  /// Moves into the next section; false if there is none.
  bool open_section() {
    std::string_view name = word();
    while (!name.empty() && name[0] != '$')
      name = word();
    if (name.empty())
      return false;
    section = name.substr(1);
    rest_of_line();
    section_end = bytes.find("$End" + section, at);
    if (section_end == std::string_view::npos)
      throw input_error("the file is truncated: $End{} is missing", section.substr(0, 40));
    return true;
  }

  void close_section(bool was_read) {
    if (was_read && !accept("$End" + section))
      fail("there is more or less data than its counts say");
    if (!was_read)
      at = section_end + 4 + section.size();
  }

  std::string section;
  bool binary = false;
  bool swapped = false;

private:
  static bool is_blank(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }

  std::string_view bytes;
  std::size_t at = 0;
  std::size_t section_end = 0;
};

class Parser {
public:
  explicit Parser(std::string_view bytes) : in(bytes) {}

  MshContents parse() {
    bool has_elements = false;
    while (in.open_section()) {
      has_elements = has_elements || in.section == "Elements";
      in.close_section(read_section());
    }
    if (version == 0)
      throw InputError("this is not a Gmsh mesh of format 2.2 or 4.1: it has no $MeshFormat");
    if (!has_elements)
      throw InputError("the file is truncated: $Elements is missing");
    for (MshContents::Block &block : mesh.blocks)
      if (version >= 4)
        block.groups = groups[{block.type->dim, block.entity}];
    return std::move(mesh);
  }

private:
  bool read_section() {
    if (version == 0 && in.section != "MeshFormat")
      return false;
    if (in.section == "MeshFormat")
      read_format();
    else if (in.section == "PhysicalNames")
      read_names();
    else if (version >= 4 && (in.section == "Entities" || in.section == "PartitionedEntities"))
      read_entities(in.section != "Entities");
    else if (in.section == "Nodes" || in.section == "ParametricNodes")
      version < 4 ? read_node_list(in.section != "Nodes") : read_node_blocks();
    else if (in.section == "Elements")
      version < 4 ? read_element_list() : read_element_blocks();
    else if (in.section == "Periodic")
      read_links();
    else
      return false;
    return true;
  }

  std::size_t count() { return in.next<std::uint64_t>(); }
  std::size_t tag() { return version >= 4.1 ? count() : in.next<int>(); }

  void read_format() {
    version = in.text<double>();
    if (!(version >= 2 && version < 3) && !(version >= 4 && version < 4.2))
      in.fail(fmt::format("format {} is not supported; save it as 2.2 or 4.1", version));
    const bool binary = in.text<int>() != 0;
    if (in.text<int>() != 8 && binary)
      in.fail("binary numbers must have 8 bytes");
    in.rest_of_line();
    in.binary = binary;
    in.swapped = binary && in.next<int>() != 1;
  }

  void read_names() {
    for (auto n = in.text<std::size_t>(); n > 0; --n) {
      const MshContents::Entity group{in.text<int>(), in.text<int>()};
      const std::string_view line = in.rest_of_line();
      if (line.find('"') == line.rfind('"'))
        in.fail("a name must stand in quotes");
      const std::size_t first = line.find('"') + 1;
      mesh.names[group] = clean_text(std::string(line.substr(first, line.rfind('"') - first)));
    }
  }

  std::vector<int> integers(std::size_t per_item = 1) {
    std::vector<int> values;
    for (std::size_t n = count() * per_item; n > 0; --n)
      values.push_back(in.next<int>());
    return values;
  }

  void read_entities(bool partitioned) {
    if (partitioned) {
      count();     // of partitions
      integers(2); // ghost entities
    }
    const std::array counts{count(), count(), count(), count()};
    for (int dim = 0; dim < 4; ++dim)
      for (std::size_t e = 0; e < counts[dim]; ++e) {
        const int entity = in.next<int>();
        // A cut between partitions has the groups of the cells that it cuts.
        const bool is_cut = partitioned && in.next<int>() != dim;
        if (partitioned) {
          in.next<int>(); // the parent
          integers();     // the partitions
        }
        in.point();
        if (dim > 0 || version < 4.1)
          in.point();
        const std::vector<int> numbers = integers();
        groups[{dim, entity}] = is_cut ? std::vector<int>() : numbers;
        if (dim > 0)
          integers(); // its boundary
      }
  }

  void skip_parameters(int n) {
    for (int i = 0; i < n; ++i)
      in.next<double>();
  }

  void read_node_list(bool parametric) {
    auto n = in.text<std::size_t>();
    for (in.rest_of_line(); n > 0; --n) {
      mesh.nodes.push_back({tag(), in.point(), {}});
      if (parametric) {
        const MshContents::Entity entity{in.next<int>(), in.next<int>()};
        skip_parameters(entity.first % 3);
      }
    }
  }

  std::size_t count_blocks() {
    const std::size_t n_blocks = count();
    for (int i = 0; i < (version >= 4.1 ? 3 : 1); ++i)
      count(); // of all items, and their least and greatest tag
    return n_blocks;
  }

  MshContents::Entity block_entity() {
    const std::pair numbers{in.next<int>(), in.next<int>()};
    return version >= 4.1 ? numbers : std::pair(numbers.second, numbers.first);
  }

  void read_node_blocks() {
    for (std::size_t n_blocks = count_blocks(); n_blocks > 0; --n_blocks) {
      const MshContents::Entity entity = block_entity();
      const int n_parameters = in.next<int>() != 0 ? entity.first : 0;
      const std::size_t first = mesh.nodes.size();
      const auto read_position = [&](MshContents::Node &node) {
        node.position = in.point();
        skip_parameters(n_parameters);
      };
      for (std::size_t n = count(); n > 0; --n) {
        mesh.nodes.push_back({tag(), {}, entity});
        if (version < 4.1)
          read_position(mesh.nodes.back());
      }
      if (version >= 4.1)
        std::for_each(mesh.nodes.begin() + std::ptrdiff_t(first), mesh.nodes.end(), read_position);
    }
  }

  const GmshElement *element_type() {
    const int number = in.next<int>();
    const GmshElement *type = GmshElement::find(number);
    if (type == nullptr)
      in.fail(fmt::format(
          "Gmsh's element type {} is not supported; the limit for the order of cells is 4",
          number));
    return type;
  }

  void read_element(std::size_t own_tag, MshContents::Block &block) {
    block.tags.push_back(own_tag);
    for (int i = 0; i < block.type->n_nodes; ++i)
      block.nodes.push_back(tag());
  }

  /// Each element has its own group, whatever its entity.
  void read_element_list() {
    std::map<std::tuple<int, int, const GmshElement *>, MshContents::Block> blocks;
    const GmshElement *type = nullptr;
    int n_alike = 0;
    int n_labels = 0;
    auto n = in.text<std::size_t>();
    for (in.rest_of_line(); n > 0; --n, --n_alike) {
      if (in.binary && n_alike <= 0)
        std::tie(type, n_alike, n_labels) =
            std::tuple{element_type(), in.next<int>(), in.next<int>()};
      const std::size_t own_tag = tag();
      if (!in.binary)
        std::tie(type, n_labels) = std::pair{element_type(), in.next<int>()};
      std::array<int, 3> labels{}; // the group, the entity, and whatever follows
      for (int i = 0; i < n_labels; ++i)
        labels[std::min(i, 2)] = in.next<int>();
      mesh.has_partition_labels = mesh.has_partition_labels || (n_labels > 3 && labels[2] != 0);
      const auto [entry, is_new] = blocks.try_emplace({labels[0], labels[1], type});
      if (is_new)
        entry->second = {type, labels[1], {labels[0]}, {}, {}};
      read_element(own_tag, entry->second);
    }
    for (auto &entry : blocks)
      mesh.blocks.push_back(std::move(entry.second));
  }

  void read_element_blocks() {
    for (std::size_t n_blocks = count_blocks(); n_blocks > 0; --n_blocks) {
      const int entity = block_entity().second;
      MshContents::Block block{element_type(), entity, {}, {}, {}};
      for (std::size_t n = count(); n > 0; --n)
        read_element(tag(), block);
      if (!block.tags.empty())
        mesh.blocks.push_back(std::move(block));
    }
  }

  void read_links() {
    const bool was_binary = std::exchange(in.binary, in.binary && version >= 4);
    if (in.binary && version < 4.1)
      in.fail("binary files of format 4.0 are not supported; save it as 4.1");
    for (std::size_t n_links = count(); n_links > 0; --n_links) {
      MshContents::Link link{{in.next<int>(), in.next<int>()}, in.next<int>(), {}, {}};
      for (std::size_t n = version >= 4.1 ? count() : in.accept("Affine") ? 16 : 0; n > 0; --n)
        link.matrix.push_back(in.next<double>());
      for (std::size_t n = count(); n > 0; --n)
        link.pairs.push_back({tag(), tag()});
      mesh.links.push_back(std::move(link));
    }
    in.binary = was_binary;
  }

  Cursor in;
  double version = 0;
  /// The physical groups of each entity, in format 4.
  std::map<MshContents::Entity, std::vector<int>> groups;
  MshContents mesh;
};

} // namespace

MshContents parse_msh(std::string bytes) {
  if (is_wide_text(bytes))
    bytes = clean_text(bytes);
  const std::string_view mark = "\xef\xbb\xbf";
  return Parser(std::string_view(bytes).substr(bytes.rfind(mark, 0) == 0 ? mark.size() : 0))
      .parse();
}

} // namespace plume
