#include <plume/io/data/vtk_cells.h>

namespace plume {
namespace {

using Nodes = std::vector<Point>;

/// Corners, edges, faces, and then the simplex inside. Coordinates count lattice intervals.
void add_simplex(const Nodes &corners, int order, bool with_boundary, Nodes &nodes) {
  if (order == 0 && with_boundary)
    nodes.push_back(corners[0]);
  if (order <= 0)
    return;
  const int n = int_size(corners);
  const auto step = [&](int from, int to) { return 1. / order * (corners[to] - corners[from]); };
  if (with_boundary) {
    ranges::push_back(nodes, corners);
    for (const auto &[from, to] :
         std::array<std::array<int, 2>, 6>{{{0, 1}, {1, 2}, {2, 0}, {0, 3}, {1, 3}, {2, 3}}})
      for (int i = 1; i < order && to < n; ++i)
        nodes.push_back(corners[from] + double(i) * step(from, to));
    for (const auto &[a, b, c] :
         std::array<Vec<int>, 4>{{{0, 1, 3}, {2, 3, 1}, {0, 3, 2}, {0, 2, 1}}})
      if (n == 4)
        add_simplex({corners[a], corners[b], corners[c]}, order, false, nodes);
  }
  Nodes inner = corners;
  for (int from = 0; from < n; ++from)
    for (int to = 0; to < n; ++to)
      inner[from] = inner[from] + step(from, to);
  add_simplex(inner, order - n, true, nodes);
}

/// Each word is a corner, an edge, a face or the inside: low, high or free in x, y and z. This is
/// the order of file version 1.0.
Nodes hypercube_nodes(int dim, int order) {
  const std::array<std::vector<std::string>, 3> parts{
      {{"0", "1", "*"},
       {"00", "10", "11", "01", "*0", "1*", "*1", "0*", "**"},
       {"000", "100", "110", "010", "001", "101", "111", "011", "*00",
        "1*0", "*10", "0*0", "*01", "1*1", "*11", "0*1", "00*", "10*",
        "01*", "11*", "0**", "1**", "*0*", "*1*", "**0", "**1", "***"}}};
  Nodes nodes;
  const Nodes lattice = ReferenceCell::get(dim, Shape::hypercube).lattice(order);
  for (const std::string &part : parts[dim - 1])
    for (const Point &x : lattice) {
      std::string word;
      for (int d = 0; d < dim; ++d)
        word += x[d] == 0 ? '0' : x[d] == 1 ? '1' : '*';
      if (word == part)
        nodes.push_back(double(order) * x);
    }
  return nodes;
}

} // namespace

VtkCorners vtk_corners(int type, int n_nodes) {
  static const std::vector<std::pair<std::vector<int>, VtkCorners>> kinds{
      {{0, 1, 2}, {0, 0}},
      {{3, 21, 35, 68}, {1, 2}},
      {{5, 22, 34, 69}, {2, 3}},
      {{8, 9, 23, 28, 30, 70}, {2, 4}},
      {{10, 24, 71}, {3, 4}},
      {{14, 27, 37}, {3, 5}},
      {{13, 26, 31, 32, 73}, {3, 6}},
      {{11, 12, 25, 29, 33, 72}, {3, 8}}};
  const std::map<int, int> free_forms{
      {vtk_polyline, 1}, {vtk_triangle_strip, 2}, {vtk_polygon, 2}, {vtk_polyhedron, 3}};
  if (const auto form = free_forms.find(type); form != free_forms.end() && n_nodes > form->second)
    return {form->second, n_nodes};
  for (const auto &[types, corners] : kinds)
    if (ranges::contains(types, type) && n_nodes >= corners.n)
      return corners;
  const std::string name = type >= 75 && type <= 81   ? "a Bezier cell"
                           : type == 15 || type == 16 ? "a prism with five or six sides"
                           : type == 36               ? "a quadratic polygon"
                           : type == 41               ? "a convex point set"
                                                      : "unknown or has too few points";
  throw InputError("it has a cell of VTK's type " + std::to_string(type) + ", which is " + name +
                   ". ParaView's filter Tetrahedralize makes cells that Plume reads");
}

std::vector<int> vtk_node_order(const ReferenceCell &reference, int order, bool mirrored) {
  Nodes nodes;
  if (reference.shape == Shape::simplex) {
    Nodes corners = reference.vertices;
    for (Point &corner : corners)
      corner = double(order) * corner;
    if (mirrored)
      std::swap(corners[1], corners[2]);
    add_simplex(corners, order, true, nodes);
  } else {
    nodes = hypercube_nodes(reference.dim, order);
  }
  const Nodes lattice = reference.lattice(order);
  std::vector<int> indices;
  for (const Point &node : nodes) {
    const auto found = ranges::find_if(
        lattice, [&](const Point &x) { return norm(double(order) * x - node) < 0.1; });
    indices.push_back(static_cast<int>(found - lattice.begin()));
  }
  return indices;
}

} // namespace plume
