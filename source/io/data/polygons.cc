#include <plume/io/data/polygons.h>
#include <plume/mesh/gmsh_elements.h>

namespace plume {
namespace {

/// An angle with a smaller sine is straight, to single precision.
constexpr double straight = 1e-5;

[[noreturn]] void refuse(const char *cell, const Point &x, const char *cause) {
  throw input_error("the {} at ({:g}, {:g}, {:g}) {}", cell, x[0], x[1], x[2], cause);
}

/// Measures triangles in the plane of a polygon.
class Plane {
public:
  Plane(const Polygon &polygon, const std::vector<Point> &all)
      : points(all), normal(area_vector(polygon, all)) {
    normal = 1 / norm(normal) * normal;
  }

  /// The sine of the angle at b. Negative where the way from a over b to c turns back.
  double turn(int a, int b, int c) const {
    const Point in = points[b] - points[a];
    const Point out = points[c] - points[b];
    return dot(normal, cross(in, out)) / (norm(in) * norm(out));
  }
  /// The least sine of its angles.
  double quality(const Triangle &t) const {
    return std::min({turn(t[0], t[1], t[2]), turn(t[1], t[2], t[0]), turn(t[2], t[0], t[1])});
  }
  /// Its edges count, but not its corners.
  bool holds(const Triangle &t, int p) const {
    return ranges::none_of(t, [&](int v) { return points[v] == points[p]; }) &&
           std::min({turn(t[0], t[1], p), turn(t[1], t[2], p), turn(t[2], t[0], p)}) > -straight;
  }

private:
  const std::vector<Point> &points;
  Point normal;
};

/// Cuts off the best shaped corner until none is left.
std::vector<Triangle> clip_ears(Polygon polygon, const Plane &plane) {
  std::vector<Triangle> triangles;
  for (std::size_t n = polygon.size(); n >= 3; --n) {
    const auto ear_at = [&](std::size_t i) {
      return Triangle{polygon[(i + n - 1) % n], polygon[i], polygon[(i + 1) % n]};
    };
    std::size_t best = n;
    double best_quality = straight;
    for (std::size_t i = 0; i < n; ++i)
      if (const Triangle ear = ear_at(i);
          plane.quality(ear) > 1.001 * best_quality &&
          ranges::none_of(polygon, [&](int p) { return plane.holds(ear, p); }))
        std::tie(best, best_quality) = std::pair(i, plane.quality(ear));
    if (best == n)
      return {};
    triangles.push_back(ear_at(best));
    polygon.erase(polygon.begin() + std::ptrdiff_t(best));
  }
  return triangles;
}

/// The same list of corners from either side.
Polygon in_common_order(Polygon face, const std::vector<Point> &points) {
  std::rotate(face.begin(), ranges::find(face, first_along_skew(face, points)), face.end());
  if (first_along_skew({face[1], face.back()}, points) != face[1])
    std::reverse(face.begin() + 1, face.end());
  return face;
}

/// From a point that sees all of a surface, its solid angles add up to one sphere.
bool sees_all(const Point &centre, const std::vector<Triangle> &surface,
              const std::vector<Point> &points) {
  double sum = 0;
  for (const Triangle &triangle : surface) {
    Mat<double> rays;
    for (int v = 0; v < 3; ++v) {
      rays[v] = points[triangle[v]] - centre;
      rays[v] = 1 / norm(rays[v]) * rays[v];
    }
    const double volume = std::abs(determinant(rays));
    if (!(volume > straight * straight))
      return false;
    sum += 2 * std::atan2(volume, 1 + dot(rays[0], rays[1]) + dot(rays[1], rays[2]) +
                                      dot(rays[2], rays[0]));
  }
  return std::abs(sum - 4 * M_PI) < 1e-6;
}

} // namespace

std::vector<int> nodes_at(const std::vector<int> &nodes, std::vector<int> picks) {
  for (int &pick : picks)
    pick = nodes[pick];
  return picks;
}

Point position_of(const Blend &blend, const std::vector<Point> &points) {
  const Point &origin = points[blend[0].first];
  Point sum{};
  for (const auto &[point, weight] : blend)
    sum = sum + weight * (points[point] - origin);
  return origin + sum;
}

BoundingBox box_of(const std::vector<int> &corners, const std::vector<Point> &points) {
  BoundingBox box;
  for (const int corner : corners)
    box.include(points[corner]);
  return box;
}

Point area_vector(const Polygon &polygon, const std::vector<Point> &points) {
  Point sum{};
  for (std::size_t i = 2; i < polygon.size(); ++i)
    sum = sum + 0.5 * cross(points[polygon[i - 1]] - points[polygon[0]],
                            points[polygon[i]] - points[polygon[0]]);
  return sum;
}

bool is_plain_cell(const Polygon &polygon, const std::vector<Point> &points) {
  if (polygon.size() != 4)
    return polygon.size() == 3;
  const Plane plane(polygon, points);
  for (int i = 0; i < 4; ++i)
    if (!(plane.turn(polygon[i], polygon[(i + 1) % 4], polygon[(i + 2) % 4]) > straight))
      return false;
  return true;
}

std::vector<Triangle> triangles_of(Polygon polygon, const std::vector<Point> &points) {
  const auto coincide = [&](int a, int b) { return points[a] == points[b]; };
  polygon.erase(std::unique(polygon.begin(), polygon.end(), coincide), polygon.end());
  if (polygon.size() > 1 && coincide(polygon[0], polygon.back()))
    polygon.pop_back();
  const Plane plane(polygon, points);
  std::vector<Triangle> fan;
  for (std::size_t i = 2; i < polygon.size(); ++i)
    fan.push_back({polygon[0], polygon[i - 1], polygon[i]});
  if (fan.size() < 2 || ranges::all_of(fan, [&](const Triangle &triangle) {
        return plane.quality(triangle) > straight;
      }))
    return fan;
  std::vector<Triangle> ears = clip_ears(polygon, plane);
  if (ears.empty())
    refuse("polygon", points[polygon[0]], "is flat, or its edges cross");
  return ears;
}

Star star_of(const Polyhedron &faces, const std::vector<Point> &points) {
  Star star;
  std::set<int> corners;
  for (const Polygon &face : faces) {
    const std::vector<Triangle> triangles = triangles_of(in_common_order(face, points), points);
    ranges::push_back(star.surface, triangles);
    corners.insert(face.begin(), face.end());
  }
  // The mean of the corners, or else a point on the way from there to a face's edge.
  for (const double share : {0., 0.25, 0.5, 0.75})
    for (const Polygon &face : faces)
      for (std::size_t i = 0; i < face.size(); ++i) {
        star.centre = {{face[i], share / 2}, {face[(i + 1) % face.size()], share / 2}};
        for (const int corner : corners)
          star.centre.emplace_back(corner, (1 - share) / static_cast<double>(corners.size()));
        if (sees_all(position_of(star.centre, points), star.surface, points))
          return star;
      }
  refuse("polyhedron", points[*corners.begin()],
         "is open, or so concave that no point in it sees all its faces. Split it first, as with "
         "ParaView's filter Tetrahedralize");
}

} // namespace plume
