#include <plume/io/input/mesh_plan.h>
#include <plume/mesh/import.h>

namespace plume {
namespace {

/// Where a layer pinches out, it keeps this share of the mesh's greatest depth, so that its cells
/// have a volume.
constexpr double least_share = 1e-4;

/// Flat surfaces make a plain box, unless a key asks for their regions.
bool names_a_layer(const Reader &reader, int n_layers) {
  if (n_layers < 1)
    return false;
  std::string text;
  for (const Key *key : all_keys())
    text += reader.parameters.is_set(*key) ? reader.text(*key) + ' ' : "";
  for (const auto &entry : reader.parameters.species_values())
    text += entry.second.first + ' ';
  bool is_named = false;
  for (int layer = 1; layer <= n_layers && text.find("layer_") != std::string::npos; ++layer) {
    const std::string name = fmt::format("layer_{}", layer);
    if (reader.defines(name) || mentions_name(reader.text(keys::named_regions), name) ||
        mentions_name(reader.text(keys::named_boundaries), name))
      return false;
    is_named = is_named || mentions_name(text, name);
  }
  return is_named;
}

/// The heights of the surfaces above each node of the box's plan.
class Surfaces {
public:
  Surfaces(const Reader &reader, const CoarseMesh &box) : n_along_x(int_size(box.grid_lines[0])) {
    const int up = reader.dim - 1;
    const Expressions formulas = read_surfaces(reader);
    Formulas<double> surfaces(formulas);
    Places<double> place(1);
    double depth = 0;
    for (const Quad &y : up == 2 ? box.grid_lines[1] : std::vector<Quad>(1))
      for (const Quad &x : box.grid_lines[0]) {
        const Point &node = nodes.emplace_back(Point{x.hi, y.hi, 0});
        place.set(0, 0, node, {0, node});
        const double *const *found = surfaces.evaluate(place);
        heights.emplace_back();
        for (std::size_t j = 0; j < formulas.size(); ++j)
          heights.back().push_back(*found[j]);
        depth = std::max(depth, heights.back().back() - heights.back().front());
      }
    const double least = least_share * depth;
    const std::vector<std::string> pieces = split(reader.text(nodes_key(up)), ',');
    for (std::size_t n = 0; n < nodes.size(); ++n) {
      std::vector<double> &own = heights[n];
      const double top = own.back();
      is_pinched.emplace_back();
      for (std::size_t j = 1; j < own.size(); ++j) {
        if (!(own[j] - own[j - 1] > -least))
          reader.fail(
              nodes_key(up),
              "the surfaces must rise, but at {0} \"{1}\" is at {2:g}, and \"{3}\" at {4:g}. "
              "To let the layer pinch out there, write max({1}, {3}) for the second",
              point_text(nodes[n], up), split(pieces[j - 1], ':')[0], own[j - 1],
              split(pieces[j], ':')[0], own[j]);
        is_pinched.back().push_back(own[j] - own[j - 1] < least);
      }
      for (std::size_t j = 1; j < own.size(); ++j)
        own[j] = std::max(own[j], own[j - 1] + least);
      own.back() = top;
      for (std::size_t j = own.size() - 1; j > 0; --j)
        own[j - 1] = std::min(own[j - 1], own[j] - least);
    }
  }

  /// The node under a vertex of the box.
  int node_of(const Point &vertex, int dim) const {
    return static_cast<int>(vertex[0]) + (dim == 3 ? n_along_x * static_cast<int>(vertex[1]) : 0);
  }

  const int n_along_x;
  std::vector<Point> nodes;
  std::vector<std::vector<double>> heights;
  /// By the node, and then by the layer.
  std::vector<std::vector<bool>> is_pinched;
};

} // namespace

Expressions read_surfaces(const Reader &reader) {
  const int up = reader.dim - 1;
  Expressions surfaces;
  for (const std::string &piece : split(reader.text(nodes_key(up)), ','))
    if (!piece.empty())
      surfaces.push_back(reader.formula(nodes_key(up), split(piece, ':')[0], reader.space / 2));
  const std::string &text = reader.text(nodes_key(up));
  const bool varies =
      variables_of(surfaces) != 0 || mentions_name(text, "x") || mentions_name(text, "y");
  return varies || (up > 0 && names_a_layer(reader, int_size(surfaces) - 1)) ? surfaces
                                                                             : Expressions();
}

CoarseMesh with_layers(const Reader &reader, const CoarseMesh &box, const Vec<bool> &periodic) {
  const int up = reader.dim - 1;
  const Surfaces surfaces(reader, box);
  const int n_layers = int_size(surfaces.is_pinched[0]);
  const auto level_of = [&](const Point &vertex) {
    return box.grid_lines[up][static_cast<int>(vertex[up])].hi;
  };
  GmshFile file;
  file.shape = box.reference.shape;
  file.note = box.note;
  for (const Point &vertex : box.vertices) {
    const int node = surfaces.node_of(vertex, reader.dim);
    const int layer = std::min(static_cast<int>(level_of(vertex)), n_layers - 1);
    const double *ends = &surfaces.heights[node][layer];
    file.vertices.emplace_back(surfaces.nodes[node])[up] =
        ends[0] + (level_of(vertex) - layer) * (ends[1] - ends[0]);
  }
  for (int cell = 0; cell < box.n_cells(); ++cell) {
    GmshFile::Item item{{}, {}, {}, std::size_t(cell) + 1};
    int layer = n_layers - 1;
    for (int v = 0; v < box.reference.n_vertices(); ++v) {
      item.nodes.push_back(file.vertices[item.vertices.emplace_back(box.vertex(cell, v))]);
      layer = std::min(layer, static_cast<int>(level_of(box.vertices[item.vertices.back()])));
    }
    // A cell of a layer that is gone belongs to the next one above it, or else below.
    const auto is_gone = [&](int one) {
      return ranges::all_of(item.vertices, [&](int v) {
        return surfaces.is_pinched[surfaces.node_of(box.vertices[v], reader.dim)][one];
      });
    };
    while (layer + 1 < n_layers && is_gone(layer))
      ++layer;
    while (layer > 0 && is_gone(layer))
      --layer;
    item.groups = {{layer + 1, fmt::format("layer_{}", layer + 1)}};
    file.cells.push_back(item);
  }
  for (const auto &[cell, face] : box.free_faces()) {
    GmshFile::Item &item = file.faces.emplace_back();
    item.groups = box.boundaries.groups_of(box.link(cell, face).patch);
    for (const int v : box.reference.faces[face].vertices)
      item.vertices.push_back(box.vertex(cell, v));
  }
  return reader.naming(nodes_key(up),
                       [&] { return import_mesh(std::move(file), reader.dim, {periodic}); });
}

} // namespace plume
