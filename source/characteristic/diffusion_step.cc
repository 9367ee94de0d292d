#include <plume/characteristic/diffusion_step.h>

#include <plume/characteristic/weighted_mass.h>

#include <algorithm>
#include <numeric>

namespace plume {
namespace {

Expressions side_formulas(const Problem &problem, const BoundaryCondition &side) {
  const Expression normal_speed = normal_part(problem.flux.velocity);
  const Expression margin = Flow::grazing_speed(problem);
  const Expression share = side.kind == BoundaryKind::total_flux
                               ? choose(call(Op::less, normal_speed, -margin), 0., -side.data)
                               : 0.;
  return {side.data, share, normal_speed,
          substitute(problem.source, Variable::u, 0.) / problem.capacity};
}

} // namespace

DiffusionStep::DiffusionStep(const Discretization<double> &given, MakeTerm<double> make_diffusion,
                             Flow &velocity, const TimeSettings &settings,
                             SolverStatistics &statistics, bool takes_source)
    : space(given.space), flow(velocity), faces(boundary_points(space)),
      boundary(given, faces,
               [&](const BoundaryCondition &side) { return side_formulas(given.problem, side); }),
      problem(given.problem), scheme(given.scheme) {
  outflow_patch = takes_source ? -1 : find_outflow_unknown(settings);
  if (takes_source)
    source.emplace(given);
  if (outflow_patch >= 0)
    problem.boundaries[outflow_patch].kind = BoundaryKind::dirichlet;
  scheme.weighted = problem.has_convection() && problem.has_boundary(BoundaryKind::total_flux);
  solver.emplace(Discretization<double>{space, problem, scheme}, make_diffusion, settings.tolerance,
                 statistics);
}

/// Also refuses a total flux where the flow leaves: tracking back never meets that side.
int DiffusionStep::find_outflow_unknown(const TimeSettings &settings) {
  const Mesh &mesh = space.mesh;
  const int n_patches = problem.n_patches();
  std::vector<double> greatest(2 * std::size_t(n_patches), -HUGE_VAL); // of V.n, then of -V.n
  for (int i = 0; i <= (flow.is_steady() ? 0 : 32); ++i) {
    const std::vector<double> &speed = boundary.at(settings.start + settings.duration * i / 32)[2];
    for (std::size_t q = 0; q < speed.size(); ++q) {
      const int patch = mesh.faces[q / faces.size].patch;
      greatest[patch] = std::max(greatest[patch], speed[q]);
      greatest[n_patches + patch] = std::max(greatest[n_patches + patch], -speed[q]);
    }
  }
  mesh.comm.max(greatest.data(), 2 * n_patches);
  const double speed = flow.rates(settings.start, settings.start + settings.duration).speed;
  std::vector<int> outlets;
  for (int patch = 0; patch < n_patches; ++patch) {
    const BoundaryKind kind = problem.boundaries[patch].kind;
    if (kind == BoundaryKind::total_flux && greatest[patch] > 0.01 * speed)
      throw InputError(
          "Boundary conditions/Total flux: the flow leaves through " +
          mesh.coarse->boundaries.groups[mesh.coarse->boundaries.parts[patch][0]].label() +
          ", where plume-characteristic cannot hold a total flux. Use Neumann there, or "
          "plume-interior-penalty");
    if (kind == BoundaryKind::neumann && greatest[n_patches + patch] < -Flow::grazing * speed)
      outlets.push_back(patch);
  }
  return mesh.dim == 1 && settings.order == 1 && n_patches == 2 && outlets.size() == 1 ? outlets[0]
                                                                                       : -1;
}

void DiffusionStep::weigh_diffusivity(const Exposure &exposure, double time) {
  const Mesh &mesh = space.mesh;
  const int n = space.points.size;
  weights.cells.assign(std::size_t(mesh.n_owned) * n, 1);
  weights.faces.assign(std::size_t(mesh.n_faces()) * faces.size, 1);
  if (exposure.shortfall[1].empty())
    return;
  std::vector<Simd> values(n);
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    space.points.shapes.values.apply(&exposure.shortfall[1][space.offset(batch)], values.data());
    for (int k = 0; k < n * space.layout.n_filled(batch); ++k)
      weights.cells[std::size_t(space.layout.cell(batch, k / n)) * n + k % n] =
          std::max(0., 1 - values[k % n][k / n] / factor);
  }
  // Like the cells' weights, those of a face are a projection: the zone may be thinner than the
  // spacing of the quadrature points.
  const Element &element = space.element;
  const Quadrature<double> fine =
      gauss<double>(mesh.dim - 1, element.shape, mesh.dim == 2 ? 40 : 14);
  const Basis<double> basis(
      {mesh.dim - 1, element.shape, element.family, mesh.dim == 1 ? 0 : element.degree});
  const Tabulation<double> at_fine(basis, fine.points);
  const Tabulation<double> at_face(basis, space.face_rule.points);
  const std::vector<Point> outline = ReferenceCell::get(mesh.dim - 1, element.shape).lattice(2);
  for (int f = 0; f < mesh.n_faces(); ++f) {
    const std::vector<double> glance = face_shortfall(f, outline, exposure, time);
    if (*std::max_element(glance.begin(), glance.end()) == 0)
      continue;
    const std::vector<double> shortfall = face_shortfall(f, fine.points, exposure, time);
    std::vector<double> modes(basis.size());
    for (std::size_t k = 0; k < at_fine.values.size(); ++k)
      modes[k % modes.size()] +=
          fine.weights[k / modes.size()] * shortfall[k / modes.size()] * at_fine.values[k];
    for (int q = 0; q < faces.size; ++q)
      weights.faces[std::size_t(f) * faces.size + q] =
          std::max(0., 1 - std::inner_product(modes.begin(), modes.end(),
                                              &at_face.values[q * modes.size()], 0.) /
                               factor);
  }
}

std::vector<double> DiffusionStep::face_shortfall(int face, std::vector<Point> points,
                                                  const Exposure &exposure, double time) {
  const FaceSide &side = space.mesh.faces[face].inner;
  const CellGeometry<double> geometry = space.mesh.geometry(side.cell);
  for (Point &x : points)
    x = geometry.position(point_on_side(space.mesh, side, x));
  std::vector<double> shortfall;
  for (const Flow::Track &track :
       flow.track(points, time, exposure.step + (exposure.carry > 0 ? exposure.previous : 0))
           .tracks) {
    const bool counts =
        track.entry && problem.boundaries[track.entry->patch].kind == BoundaryKind::total_flux;
    shortfall.push_back(counts ? factor - exposure.at_age(track.age) : 0);
  }
  return shortfall;
}

void DiffusionStep::set_exposure(const Exposure &exposure, const Transfer &transfer, double time) {
  factor = exposure.full();
  if (scheme.weighted)
    space.mesh.comm.together([&] { weigh_diffusivity(exposure, time); });
  const bool was_weighted = mass.has_value();
  mass.reset();
  weighted_cells.clear();
  feeding_patches.clear();
  if (const Vector<double> &shortfall = exposure.shortfall[0]; !shortfall.empty()) {
    int any_patch = -1;
    for (const int patch : transfer.feeding_patch)
      any_patch = std::max(any_patch, patch);
    any_patch = static_cast<int>(space.mesh.comm.max(double(any_patch)));
    // Under BDF2 the shortfall changes sign, and its mean over the whole zone is zero.
    const Vector<double> sizes = cell_magnitudes(space, shortfall);
    for (int cell = 0; cell < space.mesh.n_owned && any_patch >= 0; ++cell)
      if (space.coefficient(sizes, cell, 0) > 1e-13 * factor) {
        weighted_cells.push_back(cell);
        feeding_patches.push_back(transfer.feeding_patch[cell] >= 0 ? transfer.feeding_patch[cell]
                                                                    : any_patch);
      }
    mass = weighted_mass(space, weighted_cells, shortfall, factor);
    if (source)
      withheld_time = shortfall;
  }
  if (scheme.weighted || was_weighted || mass)
    solver->reset(mass ? *mass : space.mass);
}

std::vector<double> DiffusionStep::run(double time, const BoundaryValues<double> &data,
                                       const Vector<double> &known, Vector<double> &u,
                                       double newton_accuracy) {
  std::vector<double> outflow(problem.n_patches() + 1);
  const Stage<double> stage{time, &data, outflow.data(), {}, scheme.weighted ? &weights : nullptr};
  const double correction =
      source ? solver->solve_with_source(stage, factor, known, u, newton_accuracy)
             : solver->solve(stage, factor, known, u);
  for (double &rate : outflow)
    rate *= factor;
  // The solver has booked the source for the full exposure.
  const std::vector<Simd> withheld =
      source && mass ? source->withheld(withheld_time, time, u) : std::vector<Simd>();
  // What the weighted mass does not account for has diffused in with the entering fluid.
  std::vector<Simd> change(space.n);
  for (std::size_t c = 0; c < weighted_cells.size(); ++c) {
    const int slot = space.layout.slot(weighted_cells[c]);
    const int batch = slot / lanes;
    for (int i = 0; i < space.n; ++i)
      change[i] = u[space.offset(batch) + i] - known[space.offset(batch) + i];
    outflow[feeding_patches[c]] += (mass->integral(batch, change.data()) -
                                    space.mass.integral(batch, change.data()))[slot % lanes];
    for (double *entry : {&outflow[feeding_patches[c]], &outflow.back()})
      *entry -= withheld.empty() ? 0 : withheld[batch][slot % lanes];
  }
  space.mesh.comm.sum(outflow.data(), problem.n_patches() + 1);
  outflow.push_back(correction);
  return outflow;
}

std::vector<double> DiffusionStep::solve(double time, const Vector<double> &known,
                                         Vector<double> &u, const std::vector<double> &carried_out,
                                         double newton_accuracy) {
  const std::vector<std::vector<double>> &at = boundary.at(time);
  BoundaryValues<double> data{at[0], at[1]};
  if (outflow_patch < 0)
    return run(time, data, known, u, newton_accuracy);

  // The unknown U balances the fluid that leaves during the step, and the cells respond linearly:
  //   step (V.n U - g) = carried out + step^2 V.n s / 2 + what diffuses out of the cells.
  BoundaryValues<double> unit{std::vector<double>(data.data.size()), {}};
  std::array<double, 2> sums{}; // step V.n, and the known terms
  for (int f = 0; f < space.mesh.n_boundary_faces; ++f)
    if (space.mesh.faces[f].patch == outflow_patch) {
      sums = {factor * at[2][f],
              carried_out[outflow_patch] + factor * (at[0][f] + factor * at[2][f] * at[3][f] / 2)};
      data.data[f] = 0;
      unit.data[f] = 1;
    }
  space.mesh.comm.sum(sums.data(), 2);
  std::vector<double> outflow = run(time, data, known, u, 0);
  Vector<double> response = space.make_vector();
  const std::vector<double> unit_outflow = run(time, unit, space.make_vector(), response, 0);
  const double value = (sums[1] + outflow[outflow_patch]) / (sums[0] - unit_outflow[outflow_patch]);
  combine(space, value, response, 1, u);
  for (std::size_t patch = 0; patch < outflow.size(); ++patch)
    outflow[patch] += value * unit_outflow[patch];
  return outflow;
}

} // namespace plume
