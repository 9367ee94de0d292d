#include <plume/solve/characteristic/darcy_paths.h>

#include <plume/solve/characteristic/traced_transfer.h>
#include <plume/solve/flow/darcy_flux.h>

namespace plume {
namespace {

/// The volume correction errs with the square of the points' spacing. In 1D, many points are cheap.
int paths_a_direction(const Element &element) {
  constexpr int on_lines = 40;
  return element.dim == 1   ? on_lines
         : element.dim == 2 ? 2 * element.degree + 2
                            : element.degree + 2;
}

/// Takes a path off a face that it cannot pass.
void push_inwards(const ReferenceCell &reference, Point &point) {
  constexpr double share = 2e-3;
  point = point + share * (reference.centre - point);
}

} // namespace

DarcyPaths::DarcyPaths(const PathProblem &of_field, const DarcyFlux &flux)
    : equation(of_field), velocity(equation.discretization.space, flux.flux_element()),
      n_points(paths_a_direction(flux.space.element)),
      cell_rule(gauss<double>(flux.space.mesh.dim, flux.space.element.shape, n_points)),
      side_rule(gauss<double>(flux.space.mesh.dim - 1, flux.space.element.shape, n_points)),
      crossings(flux.space.mesh), varies(flux.varies) {
  const Mesh &mesh = flux.space.mesh;
  std::vector<Point> sources =
      ranges::mapped(equation.problem.point_sources, &PointSource::position);
  for (const PointLoad &load : flux.wells.loads)
    sources.push_back({load.path[0].value().hi, load.path[1].value().hi, load.path[2].value().hi});
  distances.assign(mesh.n_owned, HUGE_VAL);
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    const Point centre = mesh.centre(cell);
    for (const Point &source : sources)
      distances[cell] = std::min(distances[cell], norm(source - centre));
    distances[cell] = std::max(distances[cell], mesh.diameter(cell) / 2);
  }
}

void DarcyPaths::set_flux(std::vector<double> flux, std::vector<double> solved) {
  velocity.set(std::move(flux));
  solved_flux = std::move(solved);
  const Mesh &mesh = velocity.space.mesh;
  speeds.clear();
  std::array<double, 2> sums{};
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    const auto [x, y, z, density] = velocity.at(cell, mesh.reference.centre);
    const Mat<double> jacobian =
        inverse(mesh.geometry(cell).at(mesh.reference.centre).inverse_jacobian);
    const double own = speeds.emplace_back(norm(jacobian * Point{x, y, z}));
    sums = {sums[0] + density * own * own, sums[1] + density * own};
  }
  mesh.comm.sum(sums.data(), 2);
  speed = sums[1] > 0 ? sums[0] / sums[1] : 0;
}

void DarcyPaths::discount_near_sources(double step, double elapsed, Vector<double> &error,
                                       Vector<double> &change) const {
  // An error counts in full if the fluid meets it for so many steps, and for this share of the run
  // so far. At the default tolerance, the least weight lets a single step err by 1%.
  constexpr double usual_steps = 30;
  constexpr double usual_share = 0.2;
  constexpr double least_weight = 0.01;
  const double usual_time = std::max(usual_steps * step, usual_share * elapsed);
  const Space<double> &space = velocity.space;
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    if (const double reach = usual_time * speeds[cell]; reach > distances[cell])
      for (int i = 0; i < space.n; ++i) {
        space.entry(error, cell, i) *= std::max(distances[cell] / reach, least_weight);
        space.entry(change, cell, i) = 0;
      }
}

std::unique_ptr<Transfer> DarcyPaths::make_transfer(const Discretization<double> & /*same*/,
                                                    double time, double step) {
  return std::make_unique<TracedTransfer>(*this, time, step);
}

DarcyPaths::Tracer::Tracer(const DarcyPaths &of_field, const Inlets &of_step, double length,
                           Recorder &results)
    : paths(of_field), space(paths.velocity.space), inlets(of_step), step_length(length),
      recorder(results), along(gauss<double>(1, Shape::hypercube, space.element.degree + 1)),
      outgoing(space.mesh.comm.size()), shapes(space.n),
      weights(std::size_t(Inlet::n_time_modes) * space.n) {}

void DarcyPaths::Tracer::add_weights(const Point &point, double time, double weight) {
  space.basis.values(point, shapes.data());
  const auto modes = Inlet::time_modes(time / step_length);
  for (std::size_t m = 0; m < modes.size(); ++m)
    Matrix<double>::add_row(weight * modes[m], shapes.data(), &weights[m * space.n], space.n);
}

/// Along a path, du/dt = (supply - water u) / rho. With e the integral of water / rho over this
/// step, exp(-e) of the remainder is older. The rest has the value of supply over water.
bool DarcyPaths::Tracer::draw_from_source(Path &path, int inlet, const CellStep &step) {
  // A path that is this close to its well takes the rest from that too.
  constexpr double least_remainder = 1e-3;
  const Inlet &source = inlets.all[inlet];
  ranges::fill(weights, 0.);
  for (int q = 0; q < along.size(); ++q) {
    const Point point = step.arc.at(along.points[q][0]);
    add_weights(point, path.time - along.points[q][0] * step.length,
                along.weights[q] * step.length / paths.velocity.at(source.cell, point)[3]);
  }
  const double exposure =
      std::inner_product(weights.begin(), weights.end(), source.water.begin(), 0.);
  const bool ends = exposure > 0 && path.remainder * std::exp(-exposure) < least_remainder;
  const double share = ends ? 1 : -std::expm1(-exposure);
  const double factor = path.volume * path.remainder * (exposure != 0 ? share / exposure : 1);
  for (double &weight : weights)
    weight *= factor;
  recorder.draw_from_inlet(path, inlet, weights.data());
  path.remainder *= 1 - share;
  return ends;
}

/// The flux on the two sides of a hanging face differs a little, and so a path may find itself sent
/// back and forth. The error of a step may take one into a wall.
bool DarcyPaths::Tracer::pass_face(Path &path, int &cell, int face) {
  constexpr int most_short_steps = 8;
  const Mesh &mesh = space.mesh;
  const FaceCrossings::Crossing beyond = paths.crossings.cross(cell, face, path.point);
  path.point = beyond.point;
  if (beyond.cell < 0) {
    const auto [x, y, z, density] = paths.velocity.at(cell, path.point);
    if (const int inlet = inlets.at_face[beyond.face];
        inlet >= 0 && dot(mesh.reference.faces[face].normal, Point{x, y, z}) < 0) {
      ranges::fill(weights, 0.);
      add_weights(path.point, path.time, path.volume * path.remainder);
      recorder.draw_from_inlet(path, inlet, weights.data());
      return true;
    }
  }
  if (beyond.cell < 0 || path.n_short_steps > most_short_steps)
    push_inwards(mesh.reference, path.point);
  cell = beyond.cell < 0 ? cell : beyond.cell;
  if (mesh.is_owned(cell))
    return false;
  path.cell = mesh.cells[cell].id;
  outgoing[paths.crossings.owner(cell)].push_back(path);
  return true;
}

void DarcyPaths::Tracer::follow(Path path, int cell) {
  // These are lengths on the reference cell. A step errs by about the power 5/3 of the first.
  constexpr double tolerance = 3e-3;
  constexpr double short_step = 1e-2;
  // The volume correction takes over from a path that is caught for so many steps.
  constexpr int most_short_steps = 200;
  const auto backwards = [&](const Point &point, double /*elapsed*/) {
    const auto [x, y, z, density] = paths.velocity.at(cell, point);
    return Point{-x, -y, -z};
  };
  Point slope = backwards(path.point, 0);
  double longest = HUGE_VAL;
  while (path.time > 0 && path.n_short_steps < most_short_steps) {
    const CellStep step = step_in_cell(space.mesh.reference, backwards, path.point, slope,
                                       std::min(path.time, longest), tolerance);
    if (inlets.in_cell[cell] >= 0 && draw_from_source(path, inlets.in_cell[cell], step))
      return;
    path.n_short_steps =
        largest_component(step.arc.end - path.point) > short_step ? 0 : path.n_short_steps + 1;
    path.point = step.arc.end;
    path.time -= step.length;
    if (step.face >= 0 && pass_face(path, cell, step.face))
      return;
    slope = step.face >= 0 ? backwards(path.point, 0) : 1 / step.length * step.arc.end_slope;
    longest = step.face >= 0 ? HUGE_VAL : step.next_length;
  }
  space.basis.values(path.point, shapes.data());
  recorder.draw_from_cell(path, cell, shapes.data());
}

void DarcyPaths::Tracer::finish() {
  const Mesh &mesh = space.mesh;
  while (mesh.comm.any(ranges::any_of(outgoing, [](const auto &some) { return !some.empty(); }))) {
    const std::vector<std::vector<Path>> incoming = mesh.comm.exchange(outgoing);
    outgoing.assign(outgoing.size(), {});
    for (const std::vector<Path> &of_rank : incoming)
      for (const Path &path : of_rank)
        follow(path, mesh.find(path.cell));
  }
}

} // namespace plume
