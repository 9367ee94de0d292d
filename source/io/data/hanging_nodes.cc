#include <plume/io/data/polygons.h>

namespace plume {
namespace {

/// How far a hanging node may lie off its edge, as a share of the edge: single precision places it
/// so on a mesh of a thousand cells a side.
constexpr double tolerance = 1e-4;

using Edge = std::pair<int, int>;

Polygon sorted(Polygon face) {
  ranges::sort(face);
  return face;
}

/// The faces that only one cell has.
std::vector<Polygon> free_faces(const CellFaces &cells) {
  std::map<Polygon, const Polygon *> open;
  for (const Polyhedron &cell : cells)
    for (const Polygon &face : cell)
      if (const auto [entry, is_new] = open.emplace(sorted(face), &face); !is_new)
        open.erase(entry);
  std::vector<Polygon> faces;
  for (const auto &entry : open)
    faces.push_back(*entry.second);
  return faces;
}

/// The corners of free faces that lie within each of their edges, in order.
std::map<Edge, Polygon> nodes_on_edges(const std::vector<Polygon> &faces,
                                       const std::vector<Point> &points) {
  std::set<int> used;
  for (const Polygon &face : faces)
    used.insert(face.begin(), face.end());
  const Polygon corners(used.begin(), used.end());
  std::vector<BoundingBox> boxes;
  for (const int corner : corners)
    boxes.push_back({points[corner], points[corner]});
  const BoxTree tree(boxes);
  std::map<Edge, Polygon> found;
  for (const Polygon &face : faces)
    for (std::size_t i = 0; i < face.size(); ++i) {
      const int a = face[i];
      const int b = face[(i + 1) % face.size()];
      const Point way = points[b] - points[a];
      std::map<double, int> inner;
      for (const int near : tree.meeting(box_of({a, b}, points).widened(tolerance))) {
        const Point offset = points[corners[near]] - points[a];
        const double share = dot(offset, way) / dot(way, way);
        if (share > 10 * tolerance && share < 1 - 10 * tolerance &&
            norm(offset - share * way) < tolerance * norm(way))
          inner[share] = corners[near];
      }
      if (inner.empty())
        continue;
      Polygon &forth = found[{a, b}] = {};
      for (const auto &entry : inner)
        forth.push_back(entry.second);
      found[{b, a}].assign(forth.rbegin(), forth.rend());
    }
  return found;
}

/// The smaller faces that cover this one, or none.
Polyhedron parts_of(const Polygon &face, const std::vector<Polygon> &faces, const BoxTree &tree,
                    const std::vector<Point> &points) {
  const Point area = area_vector(face, points);
  const Point normal = 1 / norm(area) * area;
  const auto height = [&](int p) { return std::abs(dot(normal, points[p] - points[face[0]])); };
  double warp = tolerance * std::sqrt(norm(area));
  for (const int corner : face)
    warp = std::max(warp, 2 * height(corner));
  // Seen from a point inside or on its edge, the triangles to all edges just make up a convex face.
  const auto is_on_face = [&](int p) {
    double sum = 0;
    for (std::size_t i = 0; i < face.size(); ++i)
      sum += std::abs(dot(normal, area_vector({p, face[i], face[(i + 1) % face.size()]}, points)));
    return height(p) <= warp && sum < (1 + 10 * tolerance) * norm(area);
  };
  Polyhedron parts;
  double covered = 0;
  for (const int other : tree.meeting(box_of(face, points).widened(tolerance)))
    if (const Polygon &part = faces[other];
        sorted(part) != sorted(face) && ranges::all_of(part, is_on_face)) {
      parts.push_back(part);
      covered += std::abs(dot(normal, area_vector(part, points)));
    }
  return parts.size() > 1 && std::abs(covered / norm(area) - 1) < 10 * tolerance ? parts
                                                                                 : Polyhedron();
}

Polygon with_nodes_on_edges(const Polygon &face, const std::map<Edge, Polygon> &inner) {
  Polygon corners;
  for (std::size_t i = 0; i < face.size(); ++i) {
    corners.push_back(face[i]);
    if (const auto edge = inner.find({face[i], face[(i + 1) % face.size()]});
        edge != inner.end() && (face.size() > 2 || i == 0))
      ranges::push_back(corners, edge->second);
  }
  return corners;
}

} // namespace

std::map<int, Polyhedron> take_in_hanging_nodes(const CellFaces &cells,
                                                const std::vector<Point> &points) {
  const std::vector<Polygon> faces = free_faces(cells);
  const std::map<Edge, Polygon> inner = nodes_on_edges(faces, points);
  if (inner.empty())
    return {};
  std::vector<BoundingBox> boxes;
  for (const Polygon &face : faces)
    boxes.push_back(box_of(face, points).widened(tolerance));
  const BoxTree tree(boxes);
  std::map<Polygon, Polyhedron> covers;
  for (const Polygon &face : faces)
    if (face.size() > 2)
      if (Polyhedron parts = parts_of(face, faces, tree, points); !parts.empty())
        covers[sorted(face)] = std::move(parts);
  std::map<int, Polyhedron> changed;
  for (std::size_t c = 0; c < cells.size(); ++c) {
    Polyhedron cell;
    for (const Polygon &face : cells[c]) {
      const auto cover = covers.find(sorted(face));
      for (const Polygon &part : cover == covers.end() ? Polyhedron{face} : cover->second)
        cell.push_back(with_nodes_on_edges(part, inner));
    }
    if (cell != cells[c])
      changed[static_cast<int>(c)] = std::move(cell);
  }
  return changed;
}

} // namespace plume
