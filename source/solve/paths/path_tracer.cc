#include <plume/solve/paths/path_tracer.h>

#include <plume/solve/paths/cell_step.h>

namespace plume {
/// One particle's way through one cell.
class PathTracer::Walk {
public:
  Walk(const Mesh &cells, const Flow &of_particle, const Spot &start, Particle &moved)
      : mesh(cells), reference(mesh.reference), flow(of_particle), cell(start.cell),
        geometry(mesh.geometry(cell)), point(start.point), particle(moved) {}

  /// `note` is called after each step that shows on a map.
  void run(double until, const std::function<void()> &note) {
    constexpr double visible_step = 0.02;
    Point noted = point;
    bool has_left = false;
    while (!has_left && particle.end == Particle::End::none && particle.time < until) {
      step(until);
      has_left = leaves();
      particle.position = geometry.position(point);
      if (has_left || largest_component(point - noted) > visible_step) {
        note();
        noted = point;
      }
    }
  }

private:
  Motion motion_at(const Point &x, double time) const {
    return flow(cell, x, geometry.at(x), time);
  }

  void step(double until) {
    constexpr long most_steps = 1000000;
    // These are lengths on the reference cell.
    constexpr double longest_step = 0.3;
    constexpr double tolerance = 2e-5;
    // Of the path's greatest speed.
    constexpr double still = 1e-9;
    const Motion now = motion_at(point, particle.time);
    const double speed = largest_component(now.velocity);
    const double true_speed = norm(inverse(geometry.at(point).inverse_jacobian) * now.velocity);
    particle.greatest_speed = std::max(particle.greatest_speed, true_speed);
    if (++particle.n_steps > most_steps || !std::isfinite(speed) ||
        (std::isinf(until) && now.loss == 0 && true_speed <= still * particle.greatest_speed)) {
      particle.end =
          particle.n_steps > most_steps ? Particle::End::endless : Particle::End::stagnation;
      return;
    }
    const double left = until - particle.time;
    const double in_sink = now.loss > 0 ? (1 - particle.exposure) / now.loss : HUGE_VAL;
    const CellStep taken = step_in_cell(
        reference,
        [&](const Point &x, double since) { return motion_at(x, particle.time + since).velocity; },
        point, now.velocity, std::min({left, in_sink, longest_step / speed, next_length}),
        tolerance);
    const double length = taken.length;
    point = taken.arc.end;
    next_length = taken.next_length;
    particle.time = length == left ? until : particle.time + length;
    particle.exposure = now.loss > 0 ? particle.exposure + length * now.loss : 0;
    if (length == in_sink)
      std::tie(particle.end, particle.cause) = std::pair(Particle::End::sink, now.sink);
  }

  /// A wall lets no particle out, although the error of a step may take one there.
  bool leaves() {
    constexpr double least_sine = 1e-6;
    bool has_left = false;
    for (int f = 0; f < reference.n_faces() && particle.end == Particle::End::none; ++f) {
      const double beyond = reference.beyond(f, point);
      if (beyond <= CellStep::margin)
        continue;
      const int face = mesh.face_at(cell, f);
      if (face < 0 || !mesh.faces[face].at_boundary()) {
        has_left = true;
        continue;
      }
      const Point &normal = reference.faces[f].normal;
      point = point - beyond / dot(normal, normal) * normal;
      if (const Point velocity = motion_at(point, particle.time).velocity;
          dot(velocity, normal) > least_sine * norm(velocity))
        std::tie(particle.end, particle.cause) =
            std::pair(Particle::End::side, mesh.faces[face].patch);
    }
    return has_left;
  }

  const Mesh &mesh;
  const ReferenceCell &reference;
  const Flow &flow;
  const int cell;
  const CellGeometry<double> geometry;
  Point point;
  Particle &particle;
  double next_length = HUGE_VAL;
};

PathTracer::PathTracer(const Mesh &cells) : mesh(cells) {
  std::vector<BoundingBox> boxes(mesh.n_owned);
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    boxes[cell] = bounding_box(mesh.reference, mesh.geometry(cell)).widened(10 * CellStep::margin);
  tree = BoxTree(boxes);
}

auto PathTracer::locate(const Point &position) const -> Spot {
  std::vector<Point> images{position};
  for (const Point &period : mesh.coarse->periods)
    for (const Point &image : std::vector(images))
      images.insert(images.end(), {image + period, image - period});
  Spot best;
  for (const Point &x : images)
    for (const int cell : tree.meeting({x, x}))
      if (const std::optional<Point> point = mesh.geometry(cell).pull_back(x))
        if (const double distance = distance_outside(mesh.reference, *point);
            distance < best.distance)
          best = {distance, cell, *point};
  return best;
}

/// In each round, the ranks agree on who holds each particle. That one moves it for as long as it
/// is surely in its cells.
void PathTracer::advance(std::vector<Particle> &particles, const Flow &flow, double until,
                         std::vector<PathRow> *rows) const {
  constexpr double farthest_outside = 100 * CellStep::margin;
  const Communicator &comm = mesh.comm;
  const auto moves = [&](const Particle &one) {
    return one.end == Particle::End::none && one.time < until;
  };
  const int n = int_size(particles);
  while (ranges::any_of(particles, moves)) {
    std::vector<Spot> spots(n);
    std::vector<double> depths(n);
    for (int p = 0; p < n; ++p)
      depths[p] =
          -(spots[p] = moves(particles[p]) ? locate(particles[p].position) : Spot()).distance;
    comm.max(depths.data(), n);
    // Of the ranks that hold it equally well, the first takes it.
    std::vector<double> claims(n);
    for (int p = 0; p < n; ++p)
      claims[p] = depths[p] == -spots[p].distance ? -comm.rank() : -comm.size();
    comm.max(claims.data(), n);
    std::vector<std::pair<int, Particle>> moved;
    for (int p = 0; p < n; ++p) {
      if (!moves(particles[p]) || claims[p] != -comm.rank())
        continue;
      Particle &own = moved.emplace_back(p, particles[p]).second;
      if (spots[p].distance > farthest_outside)
        own.end = Particle::End::outside;
      for (Spot spot = spots[p]; moves(own);) {
        Walk(mesh, flow, spot, own).run(until, [&] {
          if (rows != nullptr)
            rows->push_back({p, own.time, own.position});
        });
        if (spot = locate(own.position); spot.distance >= 0 && comm.size() > 1)
          break;
        if (spot.distance > farthest_outside && moves(own))
          own.end = Particle::End::outside;
      }
    }
    for (const auto &[p, particle] : comm.gather(moved))
      particles[p] = particle;
  }
}

} // namespace plume
