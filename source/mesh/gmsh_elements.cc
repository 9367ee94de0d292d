#include <plume/mesh/gmsh_elements.h>

namespace plume {
namespace {

using Nodes = std::vector<Point>;
using Lists = std::vector<std::vector<int>>;

/// In the order of their inner nodes.
Lists faces_with_nodes(int dim, std::size_t n_vertices) {
  if (dim < 3)
    return {};
  return n_vertices == 4 ? Lists{{0, 2, 1}, {0, 1, 3}, {0, 3, 2}, {3, 1, 2}} : faces_of_solid(8);
}

void add_nodes(int dim, const Nodes &corners, int order, Nodes &nodes);

/// The inner nodes are those of a smaller cell, whose corners lie one step in along each edge.
void add_inner_nodes(int dim, const Nodes &corners, int order, Nodes &nodes) {
  const int inner_order = order - (int_size(corners) == dim + 1 ? dim + 1 : 2);
  if (inner_order < 0)
    return;
  Nodes inner = corners;
  for (const std::vector<int> &edge : edges_of(dim, corners.size())) {
    const Point step = 1. / order * (corners[edge[1]] - corners[edge[0]]);
    inner[edge[0]] = inner[edge[0]] + step;
    inner[edge[1]] = inner[edge[1]] - step;
  }
  if (inner_order == 0)
    nodes.push_back(inner[0]);
  else
    add_nodes(dim, inner, inner_order, nodes);
}

/// In Gmsh's order: vertices, edges, faces, the inside.
void add_nodes(int dim, const Nodes &corners, int order, Nodes &nodes) {
  ranges::push_back(nodes, corners);
  for (const std::vector<int> &edge : edges_of(dim, corners.size()))
    for (int i = 1; i < order; ++i)
      nodes.push_back(corners[edge[0]] + double(i) / order * (corners[edge[1]] - corners[edge[0]]));
  for (const std::vector<int> &face : faces_with_nodes(dim, corners.size()))
    add_inner_nodes(2, ranges::mapped(face, [&](int v) { return corners[v]; }), order, nodes);
  if (dim > 1)
    add_inner_nodes(dim, corners, order, nodes);
}

/// The linear or multilinear function that is 1 at a corner.
double hat(const ReferenceCell &reference, const Point &corner, const Point &x) {
  if (reference.shape == Shape::simplex)
    return corner == Point{} ? 1 - x[0] - x[1] - x[2] : dot(corner, x);
  double product = 1;
  for (int d = 0; d < reference.dim; ++d)
    product *= corner[d] == 0 ? 1 - x[d] : x[d];
  return product;
}

/// The map of the vertices, plus each edge's bulge, which fades towards the other edges. A face
/// then depends on its own edges alone, so neighbours agree on it. On hypercubes this is the
/// serendipity element.
std::vector<std::pair<int, double>> from_edges(const ReferenceCell &reference, const Nodes &corners,
                                               int order, const Point &x) {
  std::vector<std::pair<int, double>> weights;
  for (const Point &corner : corners)
    weights.emplace_back(int_size(weights), hat(reference, corner, x));
  for (const std::vector<int> &edge : edges_of(reference.dim, corners.size())) {
    const double a = hat(reference, corners[edge[0]], x);
    const double b = hat(reference, corners[edge[1]], x);
    const bool simplex = reference.shape == Shape::simplex;
    const double s = simplex ? (1 + b - a) / 2 : a + b > 0 ? b / (a + b) : 0;
    for (int i = 1; i < order; ++i) {
      const double own = double(i) / order;
      double weight = (simplex ? a * b : (a + b) * s * (1 - s)) / (own * (1 - own));
      for (int j = 1; j < order; ++j)
        weight *= j == i ? 1 : (s * order - j) / (i - j);
      weights[edge[0]].second -= (1 - own) * weight;
      weights[edge[1]].second -= own * weight;
      weights.emplace_back(int_size(weights), weight);
    }
  }
  return weights;
}

} // namespace

Lists edges_of(int dim, std::size_t n_vertices) {
  if (dim == 1)
    return {{0, 1}};
  if (dim == 2)
    return n_vertices == 3 ? Lists{{0, 1}, {1, 2}, {2, 0}} : Lists{{0, 1}, {1, 2}, {2, 3}, {3, 0}};
  if (n_vertices == 4)
    return {{0, 1}, {1, 2}, {2, 0}, {3, 0}, {3, 2}, {3, 1}};
  if (n_vertices == 5)
    return {{0, 1}, {0, 3}, {0, 4}, {1, 2}, {1, 4}, {2, 3}, {2, 4}, {3, 4}};
  if (n_vertices == 6)
    return {{0, 1}, {0, 2}, {0, 3}, {1, 2}, {1, 4}, {2, 5}, {3, 4}, {3, 5}, {4, 5}};
  return {{0, 1}, {0, 3}, {0, 4}, {1, 2}, {1, 5}, {2, 3},
          {2, 6}, {3, 7}, {4, 5}, {4, 7}, {5, 6}, {6, 7}};
}

const GmshElement *GmshElement::find(int number) {
  static const std::map<int, GmshElement> types{
      {15, {0, 1, 1, 1}},  {1, {1, 2, 1, 2}},    {8, {1, 2, 2, 3}},    {26, {1, 2, 3, 4}},
      {27, {1, 2, 4, 5}},  {2, {2, 3, 1, 3}},    {9, {2, 3, 2, 6}},    {21, {2, 3, 3, 10}},
      {20, {2, 3, 3, 9}},  {23, {2, 3, 4, 15}},  {22, {2, 3, 4, 12}},  {3, {2, 4, 1, 4}},
      {10, {2, 4, 2, 9}},  {16, {2, 4, 2, 8}},   {36, {2, 4, 3, 16}},  {39, {2, 4, 3, 12}},
      {37, {2, 4, 4, 25}}, {40, {2, 4, 4, 16}},  {4, {3, 4, 1, 4}},    {11, {3, 4, 2, 10}},
      {29, {3, 4, 3, 20}}, {137, {3, 4, 3, 16}}, {30, {3, 4, 4, 35}},  {32, {3, 4, 4, 22}},
      {5, {3, 8, 1, 8}},   {12, {3, 8, 2, 27}},  {17, {3, 8, 2, 20}},  {92, {3, 8, 3, 64}},
      {99, {3, 8, 3, 32}}, {93, {3, 8, 4, 125}}, {100, {3, 8, 4, 44}}, {6, {3, 6, 1, 6}},
      {13, {3, 6, 2, 18}}, {18, {3, 6, 2, 15}},  {90, {3, 6, 3, 40}},  {91, {3, 6, 4, 75}},
      {7, {3, 5, 1, 5}},   {14, {3, 5, 2, 14}},  {19, {3, 5, 2, 13}},  {118, {3, 5, 3, 30}},
      {119, {3, 5, 4, 55}}};
  const auto found = types.find(number);
  return found == types.end() ? nullptr : &found->second;
}

std::string GmshElement::name() const {
  const std::array<const char *, 9> names{
      "",        "Point", "Line", "Triangle",  dim == 2 ? "Quadrilateral" : "Tetrahedron",
      "Pyramid", "Prism", "",     "Hexahedron"};
  return names[n_vertices] + (' ' + std::to_string(n_nodes));
}

std::optional<Shape> GmshElement::shape() const {
  if (n_vertices == 1 << dim)
    return Shape::hypercube;
  return n_vertices == dim + 1 ? std::optional(Shape::simplex) : std::nullopt;
}

std::vector<Point> GmshElement::lattice_from(const std::vector<Point> &nodes) const {
  if (known_weights.empty())
    known_weights = lattice_weights();
  std::vector<Point> images(known_weights.size());
  for (std::size_t i = 0; i < images.size(); ++i)
    for (const auto &[node, weight] : known_weights[i])
      images[i] = images[i] + weight * nodes[node];
  return images;
}

GmshElement::Weights GmshElement::lattice_weights() const {
  const ReferenceCell &reference = ReferenceCell::get(dim, *shape());
  Nodes corners = reference.vertices;
  for (int v = 2; v < n_vertices && reference.shape == Shape::hypercube; v += 4)
    std::swap(corners[v], corners[v + 1]); // Gmsh goes round a quadrilateral
  Nodes nodes;
  add_nodes(dim, corners, order, nodes);
  nodes.resize(n_nodes);

  Weights weights;
  for (const Point &x : reference.lattice(order)) {
    const auto node = ranges::find_if(nodes, [&](const Point &y) { return norm(x - y) < 1e-9; });
    if (node != nodes.end())
      weights.push_back({{static_cast<int>(node - nodes.begin()), 1.}});
    else
      weights.push_back(from_edges(reference, corners, order, x));
  }
  return weights;
}

} // namespace plume
