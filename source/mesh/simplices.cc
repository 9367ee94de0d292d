#include <plume/mesh/gmsh_elements.h>

namespace plume {
namespace {

using Lists = std::vector<std::vector<int>>;

Lists fan(std::vector<int> face, int apex) {
  std::rotate(face.begin(), ranges::find(face, apex), face.end());
  Lists triangles;
  for (std::size_t v = 2; v < face.size(); ++v)
    triangles.push_back({face[0], face[v - 1], face[v]});
  return triangles;
}

/// The least size among the simplices; negative if they differ in orientation.
double least_size(const Lists &simplices, const std::vector<Point> &nodes) {
  double low = HUGE_VAL;
  double high = -HUGE_VAL;
  for (const std::vector<int> &simplex : simplices) {
    Mat<double> edges{{{}, {}, {0, 0, 1}}};
    for (std::size_t v = 1; v < simplex.size(); ++v)
      edges[v - 1] = nodes[simplex[v]] - nodes[simplex[0]];
    low = std::min(low, determinant(edges));
    high = std::max(high, determinant(edges));
  }
  return std::max(low, -high);
}

/// Of a second-order pyramid or prism: the node between two vertices.
Point between(const GmshElement &type, const std::vector<Point> &nodes, int a, int b) {
  const Lists edges = edges_of(3, type.n_vertices);
  const auto edge = ranges::find(edges, std::vector{std::min(a, b), std::max(a, b)});
  if (a == b || edge != edges.end())
    return nodes[a == b ? a : type.n_vertices + (edge - edges.begin())];
  const Lists faces = faces_of_solid(type.n_vertices);
  const auto face = ranges::find_if(faces, [&](const std::vector<int> &f) {
    return ranges::count(f, a) + ranges::count(f, b) == 2;
  });
  if (const std::size_t centre = type.n_vertices + edges.size() + (face - faces.begin());
      centre < nodes.size())
    return nodes[centre];
  // An incomplete element has the serendipity map.
  Point sum{};
  for (int v = 0; v < 4; ++v)
    sum = sum + 0.5 * between(type, nodes, (*face)[v], (*face)[(v + 1) % 4]) -
          0.25 * nodes[(*face)[v]];
  return sum;
}

} // namespace

Lists faces_of_solid(int n_vertices) {
  if (n_vertices == 4)
    return {{0, 2, 1}, {0, 1, 3}, {1, 2, 3}, {2, 0, 3}};
  if (n_vertices == 5)
    return {{0, 3, 2, 1}, {0, 1, 4}, {1, 2, 4}, {2, 3, 4}, {3, 0, 4}};
  if (n_vertices == 6)
    return {{0, 1, 4, 3}, {0, 3, 5, 2}, {1, 2, 5, 4}, {0, 2, 1}, {3, 4, 5}};
  return {{0, 3, 2, 1}, {0, 1, 5, 4}, {0, 4, 7, 3}, {1, 2, 6, 5}, {2, 3, 7, 6}, {4, 5, 6, 7}};
}

int first_along_skew(const std::vector<int> &vertices, const std::vector<Point> &nodes) {
  const Point direction{1, 0.7548776662466927, 0.5698402909980532};
  return *ranges::min_element(
      vertices, [&](int a, int b) { return dot(direction, nodes[a]) < dot(direction, nodes[b]); });
}

Lists split_into_simplices(const GmshElement &type, const std::vector<Point> &nodes, int mesh_dim) {
  std::vector<int> all(type.n_vertices);
  ranges::iota(all, 0);
  if (type.n_vertices == type.dim + 1)
    return {all};
  if (type.dim < mesh_dim)
    return fan(all, first_along_skew(all, nodes));
  Lists simplices;
  if (type.dim == 2) {
    const std::array choices{fan(all, 0), fan(all, 1)};
    simplices =
        choices[least_size(choices[1], nodes) > 1.001 * least_size(choices[0], nodes) ? 1 : 0];
  } else {
    const int apex = first_along_skew(all, nodes);
    for (const std::vector<int> &face : faces_of_solid(type.n_vertices))
      if (!ranges::contains(face, apex))
        for (const std::vector<int> &triangle : fan(face, first_along_skew(face, nodes)))
          simplices.push_back({apex, triangle[0], triangle[1], triangle[2]});
  }
  return least_size(simplices, nodes) > 0 ? simplices : Lists();
}

std::vector<Point> lattice_of_part(const GmshElement &type, const std::vector<Point> &nodes,
                                   const std::vector<int> &simplex) {
  const ReferenceCell &part = ReferenceCell::get(type.dim, Shape::simplex);
  std::vector<Point> whole = type.shape() ? type.lattice_from(nodes) : std::vector<Point>();
  if (type.shape() == Shape::simplex)
    return whole;
  std::vector<Point> images;
  for (const Point &x : part.lattice(type.order)) {
    // The lattice point is the mean of these vertices.
    std::vector<int> vertices;
    for (int v = 0; v <= type.dim; ++v)
      vertices.insert(vertices.end(),
                      std::lround(type.order * (v == 0 ? 1 - x[0] - x[1] - x[2] : x[v - 1])),
                      simplex[v]);
    if (!type.shape()) {
      images.push_back(between(type, nodes, vertices.front(), vertices.back()));
      continue;
    }
    // It is a point of the hypercube's lattice too. Gmsh goes round a quadrilateral.
    int index = 0;
    for (const int v : vertices)
      for (int d = 0; d < type.dim; ++d)
        index += ((v ^ (v >> 1 & 1)) >> d & 1) * power(type.order + 1, d);
    images.push_back(whole[index]);
  }
  return images;
}

} // namespace plume
