#include <plume/solve/characteristic/inlets.h>

#include <plume/solve/characteristic/flow.h>

namespace plume {
namespace {

/// Below this share of what passes a cell's faces, a flow is the round-off of the flux.
constexpr double flux_noise = 1e-11;

Expression entering_value(const Problem &problem, const BoundaryCondition &side) {
  const Expression speed = normal_part(problem.flux.velocity);
  return side.inflow_value.value_or(
      side.holds_total_flux()
          ? choose(call(Op::less, speed, -Flow::grazing_speed(problem)), side.data / speed, 0.)
          : side.data);
}

} // namespace

/// The source of the water is s = supply + slope u = r (value - u) + u div q, with r the rate at
/// which water enters. So r = div q - slope, and sinks take r - div q.
Inlets::Inlets(const PathProblem &equation, const PoreVelocity &velocity,
               const std::vector<double> &solved, const Quadrature<double> &rule, double time,
               double length)
    : space(velocity.space), problem(equation.problem), side_rule(rule), step(length),
      sources(space.points.field(
          {equation.sources.supply, equation.sources.slope, equation.sources.support})) {
  const Mesh &mesh = space.mesh;
  const int n = space.n;
  for (const BoundaryCondition &side : problem.boundaries)
    values.emplace_back(Expressions{entering_value(problem, side)});
  std::vector<double> noise(mesh.n_cells());
  for (const Face &face : mesh.faces)
    for (const double flow : velocity.flows(face, space.face_rule))
      for (const int cell : {face.inner.cell, face.outer.cell})
        if (cell >= 0)
          noise[cell] += flux_noise * std::abs(flow);
  for (int f = 0; f < mesh.n_boundary_faces; ++f)
    add_face(velocity, f, noise[mesh.faces[f].inner.cell]);

  std::set<int> batches;
  for (int batch = 0; batch < space.layout.n_batches; ++batch)
    batches.insert(batches.end(), batch);
  const auto slopes = moments(1, time, batches);
  const Vector<double> support =
      moments(2, time, equation.sources.support.is(0) ? std::set<int>() : batches)[0];
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    std::vector<double> water = velocity.divergence(solved, cell);
    water.resize(std::size_t(Inlet::n_time_modes) * n);
    for (int k = 0; k < int_size(water); ++k)
      water[k] -= space.coefficient(slopes[k / n], cell, k % n);
    if (water[0] <= noise[cell])
      ranges::fill(water, 0.);
    sinks.push_back(step * (water[0] - velocity.divergence(velocity.flux(), cell)[0]));
    const bool is_inlet = water[0] > 0 || space.coefficient(support, cell, 0) != 0;
    in_cell.push_back(is_inlet ? int_size(all) : -1);
    if (!is_inlet)
      continue;
    source_batches.insert(space.layout.slot(cell) / lanes);
    Inlet &inlet = all.emplace_back(Inlet{cell, -1, water, step * water[0], velocity.mass(cell)});
    for (double &entry : inlet.contact.entries)
      entry /= velocity.volume(cell);
  }
}

void Inlets::add_face(const PoreVelocity &velocity, int face, double noise) {
  const int n = space.n;
  const FaceSide &side = space.mesh.faces[face].inner;
  std::vector<double> &leaving = outflows.emplace_back();
  Inlet inlet{
      side.cell, face, std::vector<double>(std::size_t(Inlet::n_time_modes) * n), 0, {n, n}};
  for (const double flow : velocity.flows(space.mesh.faces[face], side_rule)) {
    leaving.push_back(step * std::max(flow, 0.));
    inlet.volume += inlet.inflows.emplace_back(step * std::max(-flow, 0.));
  }
  if (ranges::accumulate(leaving, 0.) <= step * noise)
    leaving.clear();
  at_face.push_back(inlet.volume > step * noise ? int_size(all) : -1);
  if (at_face.back() < 0)
    return;
  const auto [known, is_new] = fits.try_emplace(side.embedding);
  auto &[shapes, fit] = known->second;
  if (is_new) {
    shapes = {side_rule.size(), n};
    shapes.entries =
        Tabulation<double>(space.basis, side_rule.points, space.mesh.embeddings[side.embedding])
            .values;
    Matrix<double> weighted = transposed(shapes);
    for (int k = 0; k < int_size(weighted.entries); ++k)
      weighted.entries[k] *= side_rule.weights[k % side_rule.size()];
    fit = pseudo_inverse(weighted * shapes) * weighted;
  }
  inlet.water[0] = 1;
  for (int q = 0; q < side_rule.size(); ++q)
    for (int i = 0; i < n; ++i)
      Matrix<double>::add_row(inlet.inflows[q] / inlet.volume * shapes(q, i), &shapes(q, 0),
                              &inlet.contact(i, 0), n);
  all.push_back(std::move(inlet));
}

std::array<Vector<double>, Inlet::n_time_modes> Inlets::moments(int formula, double time,
                                                                const std::set<int> &batches) {
  std::array<Vector<double>, Inlet::n_time_modes> modes;
  modes.fill(space.make_vector());
  std::vector<Simd> at_points;
  std::vector<Simd> tested;
  for (int j = 0; j < time_rule.size(); ++j) {
    const double share = time_rule.points[j][0];
    sources.set_time(time - (1 - share) * step);
    const auto of_modes = Inlet::time_modes(share);
    for (const int batch : batches) {
      const Simd *found = sources.evaluate(batch)[formula];
      at_points.assign(found, found + space.points.size);
      tested.assign(space.n, Simd{});
      space.points.test(batch, at_points.data(), tested.data());
      for (int m = 0; m < Inlet::n_time_modes; ++m)
        for (int i = 0; i < space.n; ++i)
          modes[m][space.offset(batch) + i] += time_rule.weights[j] * of_modes[m] * tested[i];
    }
  }
  return modes;
}

void Inlets::supply_face(const Inlet &inlet, double time, Supply &supply) {
  const Mesh &mesh = space.mesh;
  const Face &face = mesh.faces[inlet.face];
  const CellGeometry<double> geometry = mesh.geometry(inlet.cell);
  Places<double> places(side_rule.size());
  for (int q = 0; q < places.size(); ++q) {
    const auto local = geometry.at(point_on_side(mesh, face.inner, side_rule.points[q]));
    const Point area = local.area_vector(mesh.reference, face.inner.face);
    places.set(q, 0, local.position, mesh.cell_info(inlet.cell), 1 / norm(area) * area);
  }
  const Matrix<double> &fit = fits.at(face.inner.embedding).second;
  for (int j = 0; j < time_rule.size(); ++j) {
    const double share = time_rule.points[j][0];
    values[face.patch].set_time(time - (1 - share) * step);
    const double *found = values[face.patch].evaluate(places)[0];
    supply.mass += time_rule.weights[j] *
                   std::inner_product(inlet.inflows.begin(), inlet.inflows.end(), found, 0.);
    for (int i = 0; i < space.n; ++i) {
      const double mode = std::inner_product(found, found + fit.columns, &fit(i, 0), 0.);
      for (int m = 0; m < Inlet::n_time_modes; ++m)
        supply.polynomial[m * space.n + i] +=
            time_rule.weights[j] * Inlet::time_modes(share)[m] * mode;
    }
  }
}

auto Inlets::supplies(const Vector<double> &u, std::optional<double> time) -> std::vector<Supply> {
  const int n = space.n;
  std::array<Vector<double>, Inlet::n_time_modes> of_cells;
  if (time && !source_batches.empty())
    of_cells = moments(0, *time, source_batches);
  std::vector<Supply> found;
  for (const Inlet &inlet : all) {
    Supply &supply = found.emplace_back(Supply{std::vector<double>(inlet.water.size()), 0});
    double *modes = supply.polynomial.data();
    if (inlet.face < 0) {
      for (std::size_t m = 0; m < of_cells.size() && time; ++m)
        space.read(of_cells[m], inlet.cell, modes + m * n);
      supply.mass = step * modes[0];
    } else if (problem.boundaries[space.mesh.faces[inlet.face].patch].holds_diffusive_flux()) {
      space.read(u, inlet.cell, modes);
      supply.mass = inlet.volume * std::inner_product(modes, modes + n, &inlet.contact(0, 0), 0.);
    } else if (time) {
      supply_face(inlet, *time, supply);
    }
  }
  return found;
}

} // namespace plume
