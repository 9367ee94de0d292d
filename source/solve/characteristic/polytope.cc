#include <plume/solve/characteristic/polytope.h>

namespace plume {
namespace {

/// Corners this close to a plane lie on it.
constexpr double tolerance = 1e-13;

/// Sorts the corners of a convex polygon around its centre, and drops repeated ones.
void put_in_order(std::vector<Point> &corners, const Point &normal) {
  Point centre{};
  for (const Point &corner : corners)
    centre = centre + 1. / double(corners.size()) * corner;
  const Point first =
      cross(normal, std::abs(normal[0]) < 0.7 * norm(normal) ? Point{1, 0, 0} : Point{0, 1, 0});
  const Point second = 1 / norm(normal) * cross(normal, first);
  const auto turn = [&](const Point &x) {
    const double a = dot(x - centre, first);
    const double b = dot(x - centre, second);
    return std::copysign(1 - a / (std::abs(a) + std::abs(b) + 1e-300), b);
  };
  ranges::sort(corners, [&](const Point &a, const Point &b) { return turn(a) < turn(b); });
  corners.erase(std::unique(corners.begin(), corners.end(),
                            [](const Point &a, const Point &b) { return norm(a - b) < tolerance; }),
                corners.end());
}

} // namespace

Polytope::Polytope(const ReferenceCell &reference) : dim(reference.dim) {
  if (dim < 3)
    polygons = {reference.vertices};
  for (int f = 0; f < reference.n_faces() && dim == 3; ++f) {
    polygons.emplace_back();
    for (const int v : reference.faces[f].vertices)
      polygons.back().push_back(reference.vertices[v]);
  }
  for (Polygon &polygon : polygons)
    if (polygon.size() == 4)
      std::swap(polygon[2], polygon[3]);
}

void Polytope::clip(const HalfSpace &half) {
  double least = HUGE_VAL;
  double greatest = -HUGE_VAL;
  for (const Polygon &polygon : polygons)
    for (const Point &corner : polygon) {
      least = std::min(least, half.beyond(corner));
      greatest = std::max(greatest, half.beyond(corner));
    }
  if (least >= -tolerance)
    polygons.clear();
  if (greatest <= tolerance || is_empty())
    return;

  // Kept between calls, since allocating them would cost more than the clipping.
  thread_local Polygon cap;
  thread_local Polygon kept;
  cap.clear();
  for (Polygon &polygon : polygons) {
    kept.clear();
    bool reaches_inside = dim < 3;
    for (std::size_t i = 0; i < polygon.size(); ++i) {
      const Point &a = polygon[i];
      const Point &b = polygon[(i + 1) % polygon.size()];
      const double at_a = half.beyond(a);
      const double at_b = half.beyond(b);
      reaches_inside = reaches_inside || at_a < -tolerance;
      if (at_a <= tolerance)
        kept.push_back(a);
      if (std::abs(at_a) <= tolerance)
        cap.push_back(a);
      if (std::min(at_a, at_b) < -tolerance && std::max(at_a, at_b) > tolerance &&
          (dim > 1 || i == 0)) {
        cap.push_back(at_a < 0 ? a + at_a / (at_a - at_b) * (b - a)
                               : b + at_b / (at_b - at_a) * (a - b));
        kept.push_back(cap.back());
      }
    }
    // What is left of a face that all but lies in the plane belongs to the cap.
    polygon.assign(kept.begin(), reaches_inside ? kept.end() : kept.begin());
  }
  if (dim < 3)
    return;
  put_in_order(cap, half.normal);
  polygons.push_back(cap);
  ranges::remove_erase_if(polygons, [](const Polygon &p) { return p.size() < 3; });
}

double Polytope::volume() const {
  if (dim == 1)
    return is_empty() ? 0 : norm(polygons[0][1] - polygons[0][0]);
  double sum = 0;
  for (const Polygon &p : polygons)
    for (std::size_t i = 2; i < p.size(); ++i) {
      const Point area = cross(p[i - 1] - p[0], p[i] - p[0]);
      sum += dim == 2 ? std::abs(area[2]) / 2 : std::abs(dot(area, p[0] - polygons[0][0])) / 6;
    }
  return sum;
}

/// A polygon is a fan of bilinear quadrilaterals, and a polyhedron is made of cones over those.
void Polytope::add_points(const Quadrature<double> &line, const Quadrature<double> &longer,
                          Quadrature<double> &rule) const {
  const auto add = [&](const Point &x, double weight) {
    rule.points.push_back(x);
    rule.weights.push_back(weight);
  };
  const Point &apex = polygons[0][0];
  for (int q = 0; q < line.size() && dim == 1; ++q)
    add(apex + line.points[q][0] * (polygons[0][1] - apex), line.weights[q] * volume());

  for (const Polygon &p : polygons)
    for (std::size_t i = 2; i < p.size(); i += 2) {
      const Point &last = p[std::min(i + 1, p.size() - 1)];
      const Point along = p[i - 1] - p[0];
      const Point across = last - p[0];
      const Point twist = p[i] - last - along;
      const Point height = dim == 2 ? Point{0, 0, 1} : p[0] - apex;
      if (std::abs(dot(height, cross(p[i] - p[0], last - p[i - 1]))) < 1e-16)
        continue;
      for (int q = 0; q < line.size() * line.size(); ++q) {
        const double s = line.points[q % line.size()][0];
        const double t = line.points[q / line.size()][0];
        const Point x = p[0] + s * along + t * (across + s * twist);
        const double weight = line.weights[q % line.size()] * line.weights[q / line.size()] *
                              std::abs(dot(height, cross(along + t * twist, across + s * twist)));
        if (dim == 2)
          add(x, weight);
        for (int j = 0; j < longer.size() && dim == 3; ++j) {
          const double r = longer.points[j][0];
          add(apex + r * (x - apex), weight * longer.weights[j] * r * r);
        }
      }
    }
}

} // namespace plume
