#include <plume/mesh/element/reference_cell.h>

namespace plume {
namespace {

AffineMap through(const std::vector<Point> &corners) {
  AffineMap map{corners[0]};
  for (std::size_t d = 1; d < corners.size(); ++d)
    map.axes[d - 1] = corners[d] - corners[0];
  return map;
}

Point mean(const std::vector<Point> &points) {
  Point sum{};
  for (const Point &point : points)
    sum = sum + point;
  return (1. / static_cast<double>(points.size())) * sum;
}

void add_face(ReferenceCell &cell, const std::vector<int> &vertices, int vertex_across) {
  std::vector<Point> corners = ranges::mapped(vertices, [&](int v) { return cell.vertices[v]; });
  const Point centre = mean(corners);
  corners.resize(cell.dim);
  corners.push_back(cell.vertices[vertex_across]);
  const AffineMap map = through(corners);
  const double area = cell.shape == Shape::simplex && cell.dim == 3 ? 0.5 : 1;
  const Point inward = transposed(map.inverted().axes)[cell.dim - 1];
  cell.faces.push_back({vertices, map, -area * inward, centre});
}

void build_hypercube(ReferenceCell &cell) {
  for (int face = 0; face < 2 * cell.dim; ++face) {
    std::vector<int> vertices;
    for (int v = 0; v < cell.n_vertices(); ++v)
      if (cell.vertices[v][face / 2] == face % 2)
        vertices.push_back(v);
    add_face(cell, vertices, vertices[0] ^ (1 << (face / 2)));
  }
  for (const Point &vertex : cell.vertices) {
    AffineMap child{0.5 * vertex};
    for (int d = 0; d < cell.dim; ++d)
      child.axes[d][d] = 0.5;
    cell.children.push_back(child);
  }
}

void build_simplex(ReferenceCell &cell) {
  using Lists = std::vector<std::vector<int>>;
  const bool flat = cell.dim == 2;
  cell.volume = flat ? 1. / 2 : 1. / 6;
  for (const auto &vertices :
       flat ? Lists{{0, 1}, {1, 2}, {2, 0}} : Lists{{0, 1, 2}, {1, 0, 3}, {0, 2, 3}, {2, 1, 3}})
    // The face lacks one of the numbers from 0 to dim.
    add_face(cell, vertices, (flat ? 3 : 6) - ranges::accumulate(vertices, 0));
  // Red refinement in Bey's (1995) vertex order, under which shapes do not degenerate.
  // The digits "ij" stand for the midpoint of vertices i and j.
  const auto midpoint = [&](int ij) {
    return 0.5 * (cell.vertices[ij / 10] + cell.vertices[ij % 10]);
  };
  for (const auto &midpoints : flat ? Lists{{0, 1, 2}, {1, 11, 12}, {1, 2, 12}, {2, 12, 22}}
                                    : Lists{{0, 1, 2, 3},
                                            {1, 11, 12, 13},
                                            {1, 2, 3, 13},
                                            {1, 2, 12, 13},
                                            {2, 3, 13, 23},
                                            {2, 12, 13, 23},
                                            {2, 12, 22, 23},
                                            {3, 13, 23, 33}})
    cell.children.push_back(through(ranges::mapped(midpoints, midpoint)));
}

ReferenceCell build(int dim, Shape shape) {
  ReferenceCell cell;
  cell.dim = dim;
  cell.shape = shape;
  cell.vertices = cell.lattice(1);
  cell.centre = mean(cell.vertices);
  if (shape == Shape::hypercube)
    build_hypercube(cell);
  else
    build_simplex(cell);
  return cell;
}

} // namespace

const ReferenceCell &ReferenceCell::get(int dim, Shape shape) {
  static const std::array<ReferenceCell, 6> cells{
      build(0, Shape::hypercube), build(1, Shape::hypercube), build(2, Shape::hypercube),
      build(3, Shape::hypercube), build(2, Shape::simplex),   build(3, Shape::simplex)};
  return cells[shape == Shape::simplex && dim > 1 ? dim + 2 : dim];
}

std::string ReferenceCell::name() const {
  const std::array<const char *, 6> names{"points",    "lines",     "quadrilaterals",
                                          "hexahedra", "triangles", "tetrahedra"};
  return names[shape == Shape::simplex ? dim + 2 : dim];
}

std::vector<Point> ReferenceCell::lattice(int order) const {
  std::vector<Point> points;
  const double n = order;
  for (int k = 0; k <= (dim > 2 ? order : 0); ++k)
    for (int j = 0; j <= (dim > 1 ? order : 0); ++j)
      for (int i = 0; i <= (dim > 0 ? order : 0); ++i)
        if (shape == Shape::hypercube || i + j + k <= order)
          points.push_back({i / n, j / n, k / n});
  return points;
}

} // namespace plume
