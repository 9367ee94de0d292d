#include <plume/solve/characteristic/domain.h>

namespace plume {
namespace {

/// Points less than this beyond a face, in its reference cell, lie on it.
constexpr double on_face = 1e-11;

std::optional<HalfSpace> inner_side(const ReferenceCell &reference,
                                    const CellGeometry<double> &cell, int face) {
  if (!cell.is_affine())
    return {};
  const LocalGeometry<double> local = cell.at(reference.faces[face].centre);
  const Point normal = local.gradient(reference.faces[face].normal);
  return HalfSpace{normal, -dot(normal, local.position)};
}

Interval extent(const BoundingBox &box, const Point &direction) {
  Interval range;
  for (int d = 0; d < 3; ++d) {
    range.low += std::min(direction[d] * box.lower[d], direction[d] * box.upper[d]);
    range.high += std::max(direction[d] * box.lower[d], direction[d] * box.upper[d]);
  }
  return range;
}

} // namespace

Domain::Domain(const CoarseMesh &mesh) : bounds{mesh.lower, mesh.upper}, coarse(mesh) {
  const std::vector<Point> &periods = coarse.periods;
  Mat<double> gram{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
  Mat<double> rows{};
  for (std::size_t i = 0; i < periods.size(); ++i) {
    rows.at(i) = periods[i];
    for (std::size_t j = 0; j < periods.size(); ++j)
      gram.at(i).at(j) = dot(periods[i], periods[j]);
  }
  for (std::size_t i = 0; i < periods.size(); ++i) {
    duals.push_back(transposed_times(rows, inverse(gram)[i]));
    extents.push_back({HUGE_VAL, -HUGE_VAL});
    for (const Point &x : coarse.is_box() ? std::vector{mesh.lower, mesh.upper} : coarse.vertices)
      extents[i] = hull(extents[i], {dot(duals[i], x), dot(duals[i], x)});
  }

  std::vector<BoundingBox> boxes;
  const std::vector<Point> samples =
      ReferenceCell::get(coarse.reference.dim - 1, coarse.reference.shape).lattice(3);
  for (int cell = 0; cell < coarse.n_cells(); ++cell)
    for (int face = 0; face < coarse.reference.n_faces(); ++face)
      if (coarse.link(cell, face).neighbor < 0) {
        const CellGeometry<double> geometry = root_geometry(coarse, cell);
        BoundingBox box;
        for (const Point &x : samples)
          box.include(geometry.position(coarse.reference.faces[face].map(x)));
        box.include(geometry.position(1e-6 * coarse.reference.centre +
                                      (1 - 1e-6) * coarse.reference.faces[face].centre));
        boxes.push_back(box.widened(geometry.is_affine() ? 1e-3 : 0.05));
        faces.push_back(
            {geometry, boxes.back(), cell, face, inner_side(coarse.reference, geometry, face)});
      }
  tree = BoxTree(boxes);
}

void Domain::wrap(Vec<Simd> &x) const {
  for (std::size_t i = 0; i < duals.size(); ++i) {
    Simd turns = duals[i][0] * x[0] + duals[i][1] * x[1] + duals[i][2] * x[2] - extents[i].middle();
    for (int lane = 0; lane < lanes; ++lane)
      turns[lane] = std::rint(turns[lane]);
    for (int d = 0; d < 3; ++d)
      x[d] -= turns * coarse.periods[i][d];
  }
}

std::vector<Point> Domain::shifts(const BoundingBox &box) const {
  std::vector<Point> result{Point{}};
  for (std::size_t i = 0; i < duals.size(); ++i) {
    const auto [low, high] = extent(box, duals[i]);
    std::vector<Point> combined;
    for (long n = std::lround(std::ceil(extents[i].low - high)); double(n) <= extents[i].high - low;
         ++n)
      for (const Point &shift : result)
        combined.push_back(shift + double(n) * coarse.periods[i]);
    result = combined;
  }
  return result;
}

std::vector<Domain::NearFace> Domain::faces_ahead(const BoundingBox &box,
                                                  const Vec<const Simd *> &ends,
                                                  std::size_t n_packs) const {
  const auto is_passed = [&](const HalfSpace &side, const Point &shift) {
    const Point &normal = side.normal;
    for (std::size_t q = 0; q < n_packs; ++q)
      if (any_lane(side.beyond(shift) + normal[0] * ends[0][q] + normal[1] * ends[1][q] +
                       normal[2] * ends[2][q] >
                   on_face))
        return true;
    return false;
  };
  std::vector<NearFace> near;
  if (!faces.empty())
    for (const Point &shift : shifts(box))
      for (const int index : tree.meeting(box.shifted(shift)))
        if (!faces[index].inside || is_passed(*faces[index].inside, shift))
          near.push_back({index, shift});
  return near;
}

std::optional<Domain::Exit> Domain::exit_through(const BoundaryFace &face, const Arc &arc) const {
  const ReferenceCell &reference = coarse.reference;
  std::array<double, 2> s{0, 1};
  // A curved cell's coordinates mean something only near it.
  for (int d = 0; d < reference.dim && !face.geometry.is_affine(); ++d)
    if (const double length = arc.end[d] - arc.start[d]; length != 0) {
      const double a = (face.box.lower[d] - arc.start[d]) / length;
      const double b = (face.box.upper[d] - arc.start[d]) / length;
      s = {std::max(s[0], std::min(a, b)), std::min(s[1], std::max(a, b))};
    }
  Point x{};
  const auto beyond = [&](double at) -> double {
    if (face.inside)
      return face.inside->beyond(arc.at(at));
    const std::optional<Point> found = face.geometry.pull_back(arc.at(at));
    x = found.value_or(x);
    return found ? reference.beyond(face.number, x) : NAN;
  };
  std::array<double, 2> heights{0, s[0] < s[1] ? beyond(s[1]) : 0};
  if (!(heights[1] > on_face) || !((heights[0] = beyond(s[0])) <= on_face))
    return {};
  // The secant method, within the bracket: the arc is nearly straight.
  double root = s[0];
  double height = heights[0];
  double slope = (heights[1] - heights[0]) / (s[1] - s[0]);
  for (int n = 0; n < 60 && (height < -1e-14 || height > on_face); ++n) {
    const double guess = root - height / slope;
    const double next = s[0] < guess && guess < s[1] ? guess : (s[0] + s[1]) / 2;
    const double next_height = beyond(next);
    slope = (next_height - height) / (next - root);
    root = s[next_height > 0 ? 1 : 0] = next;
    height = next_height;
  }
  if (face.inside)
    x = *face.geometry.pull_back(arc.at(root));
  for (int other = 0; other < reference.n_faces(); ++other)
    if (other != face.number && reference.beyond(other, x) > 1e-7)
      return {};
  const Point normal =
      face.inside ? face.inside->normal : face.geometry.at(x).area_vector(reference, face.number);
  return Exit{root, arc.at(root), 1 / norm(normal) * normal,
              coarse.link(face.cell, face.number).patch, coarse.region_of(face.cell)};
}

std::optional<Domain::Exit> Domain::first_exit(const Arc &arc,
                                               const std::vector<NearFace> &near) const {
  std::optional<BoundingBox> box;
  std::optional<Exit> first;
  for (const auto &[index, shift] : near) {
    const BoundaryFace &face = faces[index];
    if (face.inside && !(face.inside->beyond(arc.end + shift) > on_face &&
                         face.inside->beyond(arc.start + shift) <= on_face))
      continue;
    if (!box)
      box = arc.bounds();
    if (face.box.meets(box->shifted(shift)))
      if (const auto exit = exit_through(
              face, {arc.start + shift, arc.end + shift, arc.start_slope, arc.end_slope});
          exit && (!first || exit->s < first->s))
        first = exit;
  }
  return first;
}

} // namespace plume
