#include <plume/base/formula/interval.h>
#include <plume/mesh/element/quadrature.h>
#include <plume/mesh/segments.h>

namespace plume {
namespace {

/// Of a cell's width.
constexpr double on_face = 1e-9;
/// A segment's number, and a share of its length.
using Break = std::pair<int, double>;

BoundingBox box_around(const Segment &segment) {
  BoundingBox box;
  box.include(segment[0]);
  box.include(segment[1]);
  return box;
}

/// Keeps the shares of a segment at which it is not beyond a face. Its ends are so far beyond that.
void clip(double start, double end, Interval &inside) {
  if (std::abs(start - end) <= on_face)
    inside.high = start > on_face ? 0 : inside.high;
  else if (start > end)
    inside.low = std::max(inside.low, start / (start - end));
  else
    inside.high = std::min(inside.high, start / (start - end));
}

double beyond_edge(const std::vector<Point> &corners, std::size_t i, const Point &x) {
  const Point edge = corners[(i + 1) % corners.size()] - corners[i];
  return cross(x - corners[i], edge)[2] / dot(edge, edge);
}

/// `inside` clips a segment by one of the cells whose boxes are in the tree.
std::vector<LinePoint> between_breaks(const Communicator &comm, const BoxTree &tree,
                                      const std::vector<Segment> &segments, int n,
                                      const std::function<Interval(int, const Segment &)> &inside) {
  constexpr double least_share = 1e-7;
  std::vector<Break> breaks;
  for (int s = 0; s < int_size(segments); ++s)
    for (const int cell : tree.meeting(box_around(segments[s])))
      if (const Interval found = inside(cell, segments[s]); found.width() > 0)
        breaks.insert(breaks.end(), {{s, found.low}, {s, found.high}});
  breaks = comm.gather(breaks);
  for (int s = 0; s < int_size(segments); ++s)
    breaks.insert(breaks.end(), {{s, 0}, {s, 1}});
  ranges::sort(breaks);
  breaks.erase(std::unique(breaks.begin(), breaks.end(),
                           [](const Break &a, const Break &b) {
                             return a.first == b.first && b.second - a.second < least_share;
                           }),
               breaks.end());
  const auto rule = gauss<double>(1, Shape::hypercube, n);
  std::vector<LinePoint> points;
  for (std::size_t i = 1; i < breaks.size(); ++i) {
    const auto [s, from] = breaks[i - 1];
    if (breaks[i].first != s)
      continue;
    const Point way = segments[s][1] - segments[s][0];
    const double share = breaks[i].second - from;
    if (norm(way) == 0)
      points.push_back({s, segments[s][0], 1});
    for (int q = 0; q < rule.size() && norm(way) > 0; ++q)
      points.push_back({s, segments[s][0] + (from + share * rule.points[q][0]) * way,
                        share * rule.weights[q] * norm(way)});
  }
  return points;
}

} // namespace

std::vector<LinePoint> points_along(const Mesh &mesh, const std::vector<Segment> &segments, int n) {
  const ReferenceCell &reference = mesh.reference;
  std::vector<BoundingBox> boxes;
  if (ranges::any_of(segments, [](const Segment &one) { return one[0] != one[1]; }))
    for (int cell = 0; cell < mesh.n_owned; ++cell)
      boxes.push_back(bounding_box(reference, mesh.geometry(cell)));
  return between_breaks(mesh.comm, BoxTree(boxes), segments, n, [&](int cell, const Segment &ends) {
    const LocalGeometry<double> centre = mesh.geometry(cell).at(reference.centre);
    Interval inside{0, 1};
    for (int f = 0; f < reference.n_faces(); ++f) {
      const auto beyond = [&](const Point &x) {
        return reference.beyond(f,
                                reference.centre + centre.inverse_jacobian * (x - centre.position));
      };
      clip(beyond(ends[0]), beyond(ends[1]), inside);
    }
    return inside;
  });
}

PlanView::PlanView(const Mesh &cells) : mesh(cells) {
  // A face that is steeper than about 84 degrees is a wall.
  constexpr double least_cosine = 0.1;
  const ReferenceCell &reference = mesh.reference;
  std::vector<BoundingBox> boxes;
  const auto add = [&](int cell, int face, std::vector<int> vertices) {
    if (vertices.size() == 4)
      std::swap(vertices[2], vertices[3]);
    std::vector<Point> corners;
    BoundingBox box;
    for (const int v : vertices) {
      corners.emplace_back(mesh.geometry(cell).position(reference.vertices[v]))[2] = 0;
      box.include(corners.back());
    }
    if (beyond_edge(corners, 0, corners[2]) > 0)
      ranges::reverse(corners);
    outlines.push_back({cell, face, corners});
    boxes.push_back(box.widened(on_face));
  };
  std::vector<int> all(reference.n_vertices());
  ranges::iota(all, 0);
  for (int cell = 0; cell < mesh.n_owned && mesh.dim == 2; ++cell)
    add(cell, -1, all);
  for (int f = 0; f < mesh.n_boundary_faces && mesh.dim == 3; ++f) {
    const FaceSide &side = mesh.faces[f].inner;
    if (const Point area = mesh.area_vector(side.cell, side.face);
        area[2] > least_cosine * norm(area))
      add(side.cell, side.face, reference.faces[side.face].vertices);
  }
  tree = BoxTree(boxes);
}

std::vector<LinePoint> PlanView::points_along(const std::vector<Segment> &segments, int n) const {
  return between_breaks(mesh.comm, tree, segments, n, [&](int index, const Segment &ends) {
    const std::vector<Point> &corners = outlines[index].corners;
    Interval inside{0, 1};
    for (std::size_t i = 0; i < corners.size(); ++i)
      clip(beyond_edge(corners, i, ends[0]), beyond_edge(corners, i, ends[1]), inside);
    return inside;
  });
}

std::vector<int> PlanView::outlines_at(const Point &x) const {
  std::vector<int> found = tree.meeting({x, x});
  ranges::remove_erase_if(found, [&](int index) {
    const std::vector<Point> &corners = outlines[index].corners;
    bool is_outside = false;
    for (std::size_t i = 0; i < corners.size(); ++i)
      is_outside = is_outside || beyond_edge(corners, i, x) > on_face;
    return is_outside;
  });
  return found;
}

Point PlanView::reference_point(const Outline &outline, const Point &x) const {
  constexpr int n_iterations = 6;
  const ReferenceCell &reference = mesh.reference;
  const CellGeometry<double> geometry = mesh.geometry(outline.cell);
  if (outline.face < 0)
    return geometry.pull_back(x).value_or(reference.centre);
  // Newton's method. Each step ends on the face, and is free in z.
  const Point &normal = reference.faces[outline.face].normal;
  Point point = reference.faces[outline.face].centre;
  for (int i = 0; i < n_iterations; ++i) {
    const LocalGeometry<double> local = geometry.at(point);
    Point gap = x - local.position;
    gap[2] = 0;
    const Point along = local.inverse_jacobian * gap;
    const Point up = local.inverse_jacobian * Point{0, 0, 1};
    point = point + along - dot(normal, along) / dot(normal, up) * up;
  }
  return point;
}

} // namespace plume
