#include <plume/mesh/point_search.h>
#include <plume/study/paths/capture_zone.h>

namespace plume {
namespace {

/// An ellipse on the map that just holds the well's cells, within which the flux is not the true
/// one.
struct Ring {
  Ring(Solver<double> &solver, const FlowHistory &history, int number) {
    const Well &well = solver.settings.flow->wells[number];
    const Mesh &mesh = solver.space().mesh;
    centre = 0.5 * (well.start + well.end);
    Point half = well.end - centre;
    const double height = 2 * std::abs(std::exchange(half[2], 0));
    const Point along = norm(half) > 0 ? 1 / norm(half) * half : Point{1, 0, 0};
    double radius = 0;
    std::array<double, 2> capacities{};
    for (const auto &[cell, owner] : solver.flux().wells.cells()) {
      if (owner != number)
        continue;
      capacities = {capacities[0] + history.capacity(cell), capacities[1] + 1};
      for (const Point &vertex : mesh.reference.vertices) {
        Point way = mesh.geometry(cell).position(vertex) - centre;
        way[2] = 0;
        radius = std::max(radius,
                          norm(way - std::clamp(dot(way, along), -norm(half), norm(half)) * along));
      }
    }
    radius = mesh.comm.max(radius);
    mesh.comm.sum(capacities.data(), 2);
    axes = {(norm(half) + radius) * along, radius * Point{-along[1], along[0], 0}};
    stored = capacities[0] / capacities[1] * M_PI * norm(axes[0]) * radius *
             (mesh.dim == 2 ? 1 : std::max(height, 4 * radius / 3));
  }

  Point at(double angle, double scale = 1) const {
    return centre + scale * (std::cos(angle) * axes[0] + std::sin(angle) * axes[1]);
  }

  Point centre{};
  std::array<Point, 2> axes{};
  /// The capacity of the ground within it.
  double stored = 0;
};

double mean_pumping(const Solver<double> &solver, const Well &well, double duration) {
  constexpr int n_samples = 1000;
  double sum = 0;
  for (int i = 0; i < n_samples; ++i)
    sum -= value_at(well.rate, solver.state.time.hi - duration * (i + 0.5) / n_samples);
  return sum / n_samples;
}

} // namespace

std::vector<Point> capture_zone(Solver<double> &solver, const FlowHistory &history, int well,
                                double duration) {
  constexpr int n_first_paths = 64;
  // Of the zone's size. Near a point of stagnation, the paths part at an exponential rate.
  constexpr double widest_gap = 0.005;
  constexpr int most_halvings = 40;
  constexpr std::size_t most_paths = 4000;
  const Ring ring(solver, history, well);
  const double rate = mean_pumping(solver, solver.settings.flow->wells[well], duration);
  if (!(rate > 0))
    return {};
  std::vector<double> angles(n_first_paths);
  for (int i = 0; i < n_first_paths; ++i)
    angles[i] = 2 * M_PI * i / n_first_paths;
  // A well on a side has only a part of its ring.
  const PointSearch search(solver.space().mesh,
                           ranges::mapped(angles, [&](double a) { return ring.at(a + 0.01); }));
  const double delay =
      ring.stored / rate * (1 - double(ranges::count(search.counts, 0.)) / n_first_paths);
  if (duration <= delay)
    return ranges::mapped(angles,
                          [&](double a) { return ring.at(a, std::sqrt(duration / delay)); });

  std::map<double, Particle> ends;
  for (int i = 0; i < most_halvings && !angles.empty() && ends.size() < most_paths; ++i) {
    auto particles = ranges::mapped(angles, [&](double a) { return Particle{ring.at(a), delay}; });
    history.trace(particles, true, duration, nullptr);
    BoundingBox box;
    for (std::size_t p = 0; p < angles.size(); ++p)
      ends.emplace(angles[p], particles[p]);
    for (auto &[angle, particle] : ends) {
      if (particle.end == Particle::End::outside && particle.time == delay)
        particle.position = ring.centre;
      box.include(particle.position);
    }
    angles.clear();
    for (auto end = ends.begin(); end != ends.end(); ++end) {
      const bool is_last = std::next(end) == ends.end();
      const auto next = is_last ? ends.begin() : std::next(end);
      if (norm(next->second.position - end->second.position) >
          widest_gap * norm(box.upper - box.lower))
        angles.push_back((end->first + (is_last ? 2 * M_PI : next->first)) / 2);
    }
  }
  std::vector<Point> outline;
  for (const auto &end : ends)
    if (outline.empty() || outline.back() != end.second.position)
      outline.push_back(end.second.position);
  return outline;
}

} // namespace plume
