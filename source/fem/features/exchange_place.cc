#include <plume/fem/contacts.h>
#include <plume/fem/features/exchange_place.h>
#include <plume/mesh/point_search.h>

namespace plume {
namespace {

/// `size` lacks the weight of a symmetry. A point's rate is whole, so it takes none.
void add_point(const Mesh &mesh, int cell, const Point &point, double size, bool is_whole,
               FineRule &rule) {
  FineRule::Host &host = rule.hosts[{cell, -1}];
  const Point x = mesh.geometry(cell).position(point);
  host.points.push_back(point);
  host.sizes.push_back(size * (is_whole ? 1 : mesh.weight(x)));
  host.samples.push_back({x, {}, 1});
}

/// The cells that meet at a point share it equally.
void add_lines(const Mesh &mesh, const ExchangePlace &place, int n, PlaceOnMesh &found) {
  const std::vector<Segment> &segments = place.features.segments;
  std::vector<LinePoint> points;
  std::vector<double> counts;
  // A point's number, its cell and its place in that.
  std::vector<std::tuple<int, int, Point>> hits;
  if (place.is_draped) {
    const PlanView plan(mesh);
    points = plan.points_along(segments, n);
    counts.resize(points.size());
    for (int p = 0; p < int_size(points); ++p)
      for (const int index : plan.outlines_at(points[p].position)) {
        const PlanView::Outline &outline = plan.outlines[index];
        hits.emplace_back(p, outline.cell, plan.reference_point(outline, points[p].position));
        ++counts[p];
      }
    mesh.comm.sum(counts.data(), int_size(counts));
  } else {
    points = points_along(mesh, segments, n);
    const PointSearch search(mesh, ranges::mapped(points, &LinePoint::position));
    counts = search.counts;
    for (const auto &[p, cell] : search.hits)
      hits.emplace_back(p, cell, *mesh.geometry(cell).pull_back(points[p].position));
  }
  for (const auto &[p, cell, point] : hits) {
    add_point(mesh, cell, point, points[p].weight / counts[p], place.dim == 0, *found.rule);
    if (distance_outside(mesh.reference, point) < -1e-6)
      found.cut_cells.insert(cell);
  }
  std::array<double, 2> sizes{};
  for (std::size_t p = 0; p < points.size(); ++p)
    sizes[counts[p] > 0 ? 1 : 0] += points[p].weight;
  found.share_inside = sizes[1] / (sizes[0] + sizes[1]);
}

std::vector<Segment> edges_of(const std::vector<Point> &corners) {
  std::vector<Segment> edges;
  for (std::size_t i = 0; i < corners.size(); ++i)
    edges.push_back({corners[i], corners[(i + 1) % corners.size()]});
  return edges;
}

/// Where the line at this y crosses the edges, in rising x. Every other interval lies inside.
std::vector<double> crossings(const std::vector<Segment> &edges, double y) {
  std::vector<double> found;
  for (const auto &[a, b] : edges)
    if ((a[1] < y) != (b[1] < y))
      found.push_back(a[0] + (y - a[1]) / (b[1] - a[1]) * (b[0] - a[0]));
  ranges::sort(found);
  return found;
}

/// Between these y, the width of what two polygons share is linear.
std::set<double> corner_heights(const std::vector<Segment> &polygon,
                                const std::vector<Segment> &outline, const BoundingBox &box) {
  std::set<double> heights;
  for (const auto &[c, d] : outline) {
    heights.insert(c[1]);
    for (const auto &[a, b] : polygon) {
      if (box.meets({a, a}))
        heights.insert(a[1]);
      const double turn = cross(b - a, d - c)[2];
      const double along_ab = cross(c - a, d - c)[2] / turn;
      const double along_cd = cross(c - a, b - a)[2] / turn;
      if (along_ab > 0 && along_ab < 1 && along_cd > 0 && along_cd < 1)
        heights.insert(c[1] + along_cd * (d[1] - c[1]));
    }
  }
  return heights;
}

/// Calls `take` with Gauss points and their areas, on lines across what the two polygons share.
void scan(const std::vector<Segment> &polygon, const std::vector<Segment> &outline, int n,
          const std::function<void(const Point &, double)> &take) {
  const auto rule = gauss<double>(1, Shape::hypercube, n);
  BoundingBox box;
  for (const Segment &edge : outline)
    box.include(edge[0]);
  const std::set<double> heights = corner_heights(polygon, outline, box);
  for (auto low = heights.begin(), high = std::next(low); high != heights.end(); ++low, ++high)
    for (int j = 0; j < n; ++j) {
      const double y = *low + rule.points[j][0] * (*high - *low);
      const std::vector<double> ends = crossings(outline, y);
      const std::vector<double> cuts = crossings(polygon, y);
      for (std::size_t k = 1; k < cuts.size() && !ends.empty(); k += 2) {
        const double left = std::max(cuts[k - 1], ends.front());
        const double width = std::min(cuts[k], ends.back()) - left;
        for (int i = 0; i < n && width > 0; ++i)
          take({left + rule.points[i][0] * width, y, 0},
               rule.weights[i] * width * rule.weights[j] * (*high - *low));
      }
    }
}

void add_polygons(const Mesh &mesh, const ExchangePlace &place, int n, PlaceOnMesh &found) {
  const PlanView plan(mesh);
  double inside = 0;
  double whole = 0;
  for (const std::vector<Segment> &polygon : place.features.polygons) {
    BoundingBox box;
    for (const Segment &edge : polygon)
      box.include(edge[0]);
    if (polygon.empty())
      continue;
    const auto [low, high] = box;
    scan(polygon, edges_of({low, {high[0], low[1], 0}, high, {low[0], high[1], 0}}), 1,
         [&](const Point & /*x*/, double area) { whole += area; });
    for (const int index : plan.tree.meeting(box)) {
      const PlanView::Outline &outline = plan.outlines[index];
      scan(polygon, edges_of(outline.corners), n, [&](const Point &x, double area) {
        add_point(mesh, outline.cell, plan.reference_point(outline, x), area, false, *found.rule);
        inside += area;
      });
    }
  }
  found.share_inside = mesh.comm.sum(inside) / whole;
}

} // namespace

void add_gauss_points(const Mesh &mesh, int cell, const FaceSide *side, int n, double share,
                      FineRule &rule) {
  const auto own = gauss<double>(mesh.dim - (side != nullptr ? 1 : 0), mesh.reference.shape, n);
  for (int q = 0; q < own.size(); ++q) {
    const Point point = side != nullptr ? point_on_side(mesh, *side, own.points[q]) : own.points[q];
    const LocalGeometry<double> local = mesh.geometry(cell).at(point);
    const double size =
        side != nullptr ? norm(local.area_vector(mesh.reference, side->face)) : local.volume;
    add_point(mesh, cell, point, share * own.weights[q] * size, false, rule);
  }
}

PlaceOnMesh place_on_mesh(const Mesh &mesh, const ExchangePlace &place, int n) {
  PlaceOnMesh found;
  if (!place.features.segments.empty())
    add_lines(mesh, place, n, found);
  if (!place.features.polygons.empty())
    add_polygons(mesh, place, n, found);
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    if (ranges::contains(place.regions, mesh.region(cell)))
      add_gauss_points(mesh, cell, nullptr, n, 1, *found.rule);
  for (const Face &face : mesh.faces) {
    const auto is_inside = [&](const FaceSide &side) {
      return ranges::contains(place.regions, mesh.region(side.cell));
    };
    if (place.holds_head && !face.at_boundary() && is_inside(face.inner) != is_inside(face.outer))
      if (const int cell = (is_inside(face.inner) ? face.inner : face.outer).cell;
          mesh.is_owned(cell))
        found.cut_cells.insert(cell);
    if (face.at_boundary() && ranges::contains(place.patches, face.patch))
      add_gauss_points(mesh, face.inner.cell, &face.inner, n, 1, *found.rule);
    if (face.at_boundary() || ranges::none_of(place.surfaces, [&](int surface) {
          return lies_on(mesh, face, {{-1, -1}, surface});
        }))
      continue;
    // Each side takes half. A hanging face is only a part of its outer cell's.
    for (const FaceSide *side : {&face.inner, &face.outer})
      if (mesh.is_owned(side->cell))
        add_gauss_points(mesh, side->cell, side, n,
                         face.hanging && side == &face.outer ? 1. / (1 << mesh.dim) : 0.5,
                         *found.rule);
  }
  return found;
}

} // namespace plume
