#include <plume/solve/characteristic/cutter.h>

namespace plume {
namespace {

/// Shares of a cell below this are round-off.
constexpr double negligible = 1e-13;

/// Exact for the product of two basis functions, however one is turned. In 1D there are some to
/// spare for a velocity that is not affine. On a curved simplex a short step adds the cofactors of
/// the Jacobian, and takes a derivative.
int points_a_direction(const Element &element, int map_order) {
  if (element.dim == 1)
    return element.degree + 3;
  return element.family == Family::Q ? element.degree * element.dim + 1
                                     : element.degree + 1 + (element.dim - 1) * (map_order - 1) / 2;
}

} // namespace

Cutter::Cutter(const Space<double> &functions, Flow &velocity, double end_time, double span)
    : space(functions), reference(space.mesh.reference), flow(velocity), time(end_time), step(span),
      lattice(reference.lattice(2)),
      line(gauss<double>(
          1, Shape::hypercube,
          points_a_direction(space.element, space.mesh.affine ? 1 : space.mesh.coarse->order) +
              (space.mesh.is_weighted() ? 1 : 0))),
      longer_line(gauss<double>(1, Shape::hypercube, line.size() + 1)) {
  Mat<double> spread{};
  for (int d = 0; d < 3; ++d) {
    spread[d][d] = d < reference.dim ? 0 : 1;
    for (const Point &x : lattice)
      spread[d] = spread[d] + (x - reference.centre)[d] * (x - reference.centre);
  }
  for (const Point &x : lattice)
    fit_weights.push_back(inverse(spread) * (x - reference.centre));
}

AffineMap Cutter::fit(const std::vector<Point> &values) const {
  AffineMap map{{}, {}};
  for (std::size_t i = 0; i < lattice.size(); ++i) {
    map.origin = map.origin + 1. / double(lattice.size()) * (values[i] - values[0]);
    for (int d = 0; d < reference.dim; ++d)
      map.axes[d] = map.axes[d] + fit_weights[i][d] * (values[i] - values[0]);
  }
  map.origin = map.origin - transposed_times(map.axes, reference.centre) + values[0];
  for (int d = reference.dim; d < 3; ++d)
    map.axes[d][d] = 1;
  return map;
}

Flow::Bundle Cutter::sample(int cell, const AffineMap &region) const {
  const CellGeometry<double> geometry = space.mesh.geometry(cell);
  std::vector<Point> heads(lattice.size());
  ranges::transform(lattice, heads.begin(),
                    [&](const Point &x) { return geometry.position(region(x)); });
  Flow::Bundle samples = flow.track(heads, time, step);
  samples.is_affine = samples.is_affine && geometry.is_affine();
  return samples;
}

BoundingBox Cutter::reach(const Flow::Bundle &samples, double margin) {
  BoundingBox box;
  for (const Flow::Track &track : samples.tracks)
    box.include(track.foot);
  return box.widened(samples.is_affine ? 1e-9 : margin);
}

bool Cutter::fits_badly(int cell, const AffineMap &region, const Flow::Bundle &samples) const {
  const CellGeometry<double> geometry = space.mesh.geometry(cell);
  std::vector<Point> moves(lattice.size());
  double longest = 0;
  for (std::size_t i = 0; i < lattice.size(); ++i) {
    moves[i] = samples.tracks[i].foot - geometry.position(region(lattice[i]));
    longest = std::max(longest, norm(moves[i]));
  }
  const AffineMap map = fit(moves);
  double misfit = 0;
  for (std::size_t i = 0; i < lattice.size(); ++i)
    misfit = std::max(misfit, norm(map(lattice[i]) - moves[i]));
  const double size = std::pow(space.mesh.volumes[cell], 1. / reference.dim);
  return misfit > (reference.dim == 1 ? 1e-9 * size : 0.03 * std::min(longest, size) + 1e-9 * size);
}

std::vector<HalfSpace> Cutter::preimage(const UpstreamCells::Near &old, const Flow::Bundle &samples,
                                        const AffineMap &feet) const {
  const LocalGeometry<double> &centre = old.centre;
  const Point offset = reference.centre - centre.inverse_jacobian * (centre.position - old.shift);
  AffineMap map = AffineMap{offset, transposed(centre.inverse_jacobian)}.after(feet);
  // Between reference cells, a short step is close to the identity however curved the cells are.
  if (!old.geometry.is_affine()) {
    std::vector<Point> values;
    for (const Flow::Track &track : samples.tracks)
      if (const auto x = old.geometry.pull_back(track.foot + old.shift))
        values.push_back(*x);
    if (values.size() == lattice.size())
      map = fit(values);
  }
  std::vector<HalfSpace> sides(reference.n_faces());
  for (int f = 0; f < reference.n_faces(); ++f)
    sides[f] = {map.axes * reference.faces[f].normal, reference.beyond(f, map.origin)};
  return sides;
}

std::vector<Cutter::Piece>
Cutter::pieces(const std::vector<std::vector<HalfSpace>> &preimages) const {
  const Polytope whole(reference);
  std::vector<Piece> result;
  double covered = 0;
  for (std::size_t c = 0; c < preimages.size(); ++c) {
    Polytope piece = whole;
    for (const HalfSpace &side : preimages[c])
      piece.clip(side);
    if (piece.volume() > negligible) {
      covered += piece.volume();
      result.push_back({std::move(piece), static_cast<int>(c)});
    }
  }
  if (std::abs(covered - reference.volume) < 1e-11)
    return result;

  // Some feet lie outside the domain, or the preimages of curved cells do not quite tile. Then each
  // takes its share of what the larger ones have left.
  std::vector<Piece> claims = std::exchange(result, {});
  ranges::stable_sort(claims, [](const Piece &a, const Piece &b) {
    return float(a.shape.volume()) > float(b.shape.volume());
  });
  std::vector<Polytope> rest{whole};
  for (const Piece &claim : claims)
    for (Polytope &shape : std::exchange(rest, {})) {
      Polytope inside = shape;
      for (const HalfSpace &side : preimages[claim.owner])
        inside.clip(side);
      if (inside.volume() <= negligible) {
        rest.push_back(shape);
        continue;
      }
      result.push_back({inside, claim.owner});
      for (const HalfSpace &side : preimages[claim.owner]) {
        Polytope outside = shape;
        outside.clip(side.complement());
        if (outside.volume() > negligible)
          rest.push_back(outside);
        shape.clip(side);
      }
    }
  for (const Polytope &shape : rest)
    result.push_back({shape, -1});
  return result;
}

void Cutter::cut(int cell, const Flow::Bundle &samples, const UpstreamCells &upstream,
                 const std::function<void(const Part &)> &take, const AffineMap &region,
                 int depth) const {
  Part part{upstream.near(reach(samples, 0.05)), {}, {}, {}};
  std::vector<Point> points(lattice.size());
  ranges::transform(samples.tracks, points.begin(),
                    [](const Flow::Track &track) { return track.foot; });
  const AffineMap feet = fit(points);
  std::vector<std::vector<HalfSpace>> preimages;
  for (const UpstreamCells::Near &old : part.candidates)
    preimages.push_back(preimage(old, samples, feet));
  const std::vector<Piece> found = pieces(preimages);

  const int deepest = std::array{16, 3, 2}[reference.dim - 1];
  if (depth < deepest && (found.size() > 1 || depth == 0) && !samples.is_affine &&
      fits_badly(cell, region, samples)) {
    for (const AffineMap &child : reference.children)
      cut(cell, sample(cell, region.after(child)), upstream, take, region.after(child), depth + 1);
    return;
  }

  part.rule.points.reserve(2 * found.size() * power(line.size(), reference.dim));
  part.rule.weights.reserve(part.rule.points.capacity());
  for (const Piece &piece : found) {
    piece.shape.add_points(line, longer_line, part.rule);
    part.owners.resize(part.rule.points.size(), space.mesh.affine ? piece.owner : -1);
  }
  const CellGeometry<double> geometry = space.mesh.geometry(cell);
  const double share = std::abs(determinant(region.axes)) / reference.volume;
  const double jacobian = std::abs(determinant(feet.axes)) / (share * space.mesh.volumes[cell]);
  points.resize(part.rule.points.size());
  part.tracks.resize(samples.is_affine ? points.size() : 0);
  for (std::size_t q = 0; q < points.size(); ++q) {
    if (samples.is_affine)
      part.tracks[q] = {feet(part.rule.points[q]), jacobian, {}};
    part.rule.points[q] = region(part.rule.points[q]);
    part.rule.weights[q] *=
        share *
        (geometry.is_affine() ? space.mesh.volumes[cell] : geometry.at(part.rule.points[q]).volume);
    if (!samples.is_affine)
      points[q] = geometry.position(part.rule.points[q]);
  }
  if (!samples.is_affine)
    part.tracks = flow.track(points, time, step).tracks;
  take(part);
}

} // namespace plume
