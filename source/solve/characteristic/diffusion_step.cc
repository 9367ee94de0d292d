#include <plume/solve/characteristic/diffusion_step.h>

#include <plume/solve/characteristic/cut_transfer.h>

namespace plume {
namespace {

Expressions side_formulas(const Problem &problem, const BoundaryCondition &side) {
  const Expression normal_speed = normal_part(problem.flux.velocity);
  const Expression margin = Flow::grazing_speed(problem);
  const Expression share =
      side.holds_total_flux() ? choose(call(Op::less, normal_speed, -margin), 0., -side.data) : 0.;
  return {side.data, share, normal_speed,
          problem.reacts ? 0. : substitute(problem.source, Variable::u, 0.) / problem.capacity};
}

/// (psi phi_i, phi_j) on one batch.
Matrix<Simd> products(const Space<double> &space, const Quadrature<double> &rule,
                      const Tabulation<double> &shapes, int batch, const Simd *shortfall,
                      double full) {
  const int n = space.n;
  std::vector<Simd> volumes(rule.size(), space.mass.volume(batch));
  for (int lane = 0; lane < lanes && !space.mass.is_diagonal(batch); ++lane) {
    const int cell = space.layout.cell(batch, lane);
    const CellGeometry<double> geometry = space.mesh.geometry(cell);
    Formulas<double> capacity({space.capacity});
    const std::vector<double> capacities =
        capacities_in_cell(capacity, space.capacity, space.mesh, cell, rule.points);
    for (int q = 0; q < rule.size(); ++q)
      volumes[q][lane] = capacities[q] * geometry.at(rule.points[q]).volume;
  }
  Matrix<Simd> result(n, n);
  for (int q = 0; q < rule.size(); ++q) {
    const double *phi = &shapes.values[q * n];
    const Simd psi = 1 - std::inner_product(phi, phi + n, shortfall, Simd{}) / full;
    const Simd weight = larger(psi, splat<Simd>(1e-4)) * rule.weights[q] * volumes[q];
    for (int i = 0; i < n; ++i)
      for (int j = 0; j <= i; ++j)
        result(i, j) += weight * phi[i] * phi[j];
  }
  for (int i = 0; i < n; ++i)
    for (int j = 0; j < i; ++j)
      result(j, i) = result(i, j);
  return result;
}

/// The mass matrix with the weight 1 / psi, where psi = 1 - shortfall / full, in the given cells.
/// psi vanishes at an inflow side, so the matrix is taken as M (psi phi_i, phi_j)^-1 M.
Mass<double> weighted_mass(const Space<double> &space,
                           const std::vector<std::pair<int, int>> &cells,
                           const Vector<double> &shortfall, double full) {
  const Quadrature<double> rule =
      gauss<double>(space.mesh.dim, space.element.shape, (3 * space.element.degree + 2) / 2);
  const Tabulation<double> shapes(space.basis, rule.points);
  std::map<int, Simd> chosen_lanes;
  for (const auto &[cell, patch] : cells)
    chosen_lanes[space.layout.slot(cell) / lanes][space.layout.slot(cell) % lanes] = 1;

  Mass<double> mass = space.mass;
  for (const auto &[batch, chosen] : chosen_lanes) {
    const Matrix<Simd> plain = space.mass.block(batch);
    Matrix<Simd> block =
        products(space, rule, shapes, batch, &shortfall[space.offset(batch)], full).inverted();
    if (space.mass.is_diagonal(batch))
      for (Simd &entry : block.entries)
        entry *= plain(0, 0) * plain(0, 0);
    else
      block = plain * block * plain;
    for (std::size_t k = 0; k < block.entries.size(); ++k)
      block.entries[k] = select(chosen > 0, block.entries[k], plain.entries[k]);
    mass.set_block(batch, std::move(block));
  }
  return mass;
}

} // namespace

DiffusionStep::DiffusionStep(const Discretization<double> &given, Flow *velocity,
                             const TimeSettings &settings, bool is_linear)
    : space(given.space), flow(velocity), faces(boundary_points(space)),
      boundary(given, faces,
               [&](const BoundaryCondition &side) { return side_formulas(given.problem, side); }),
      field(given.field), problem(given.problem), scheme(given.scheme),
      has_flux_zone(problem.has_convection() &&
                    (flow == nullptr || problem.any_side(&BoundaryCondition::holds_total_flux))) {
  const int outlet =
      flow != nullptr && problem.has_diffusion() ? find_outflow_unknown(settings) : -1;
  if (is_linear && !problem.reacts && !space.mesh.is_weighted() && outlet >= 0)
    problem.boundaries[outflow_patch = outlet].kind = boundary_kind("Dirichlet");
  scheme.weighted = scheme.weighted || has_flux_zone;
}

/// Also refuses a total flux where the flow leaves: tracking back never meets that side.
int DiffusionStep::find_outflow_unknown(const TimeSettings &settings) {
  const Mesh &mesh = space.mesh;
  const int n_patches = problem.n_patches();
  std::vector<double> greatest(2 * std::size_t(n_patches), -HUGE_VAL); // of V.n, then of -V.n
  for (int i = 0; i <= (flow->is_steady() ? 0 : 32); ++i) {
    const std::vector<double> &speed = boundary.at(settings.start + settings.duration * i / 32)[2];
    for (std::size_t q = 0; q < speed.size(); ++q) {
      const int patch = mesh.faces[q / faces.size].patch;
      greatest[patch] = std::max(greatest[patch], speed[q]);
      greatest[n_patches + patch] = std::max(greatest[n_patches + patch], -speed[q]);
    }
  }
  mesh.comm.max(greatest.data(), 2 * n_patches);
  const double speed = flow->rates(settings.start, settings.start + settings.duration).speed;
  std::vector<int> outlets;
  for (int patch = 0; patch < n_patches; ++patch) {
    const BoundaryCondition &side = problem.boundaries[patch];
    if (side.holds_total_flux() && !side.inflow_value && greatest[patch] > 0.01 * speed)
      throw InputError(
          "Boundary conditions/Total flux: the flow leaves through " +
          mesh.coarse->boundaries.groups[mesh.coarse->boundaries.parts[patch][0]].label() +
          ", where plume-characteristic cannot hold a total flux. Use Neumann there, or "
          "plume-interior-penalty");
    if (side.holds_slope() && greatest[n_patches + patch] < -Flow::grazing * speed)
      outlets.push_back(patch);
  }
  return mesh.dim == 1 && settings.order == 1 && n_patches == 2 && outlets.size() == 1 ? outlets[0]
                                                                                       : -1;
}

std::vector<double>
DiffusionStep::cell_weights(std::initializer_list<const Vector<double> *> shortfalls,
                            double least) const {
  const int n = space.points.size;
  std::vector<double> found(std::size_t(space.mesh.n_owned) * n);
  for (int batch = 0; batch < space.layout.n_batches; ++batch) {
    std::vector<Simd> values(n);
    for (const Vector<double> *shortfall : shortfalls)
      if (!shortfall->empty())
        space.points.shapes.values.add(&(*shortfall)[space.offset(batch)], values.data());
    for (int k = 0; k < n * space.layout.n_filled(batch); ++k)
      found[std::size_t(space.layout.cell(batch, k / n)) * n + k % n] =
          std::max(least, 1 - values[k % n][k / n] / factor);
  }
  return found;
}

void DiffusionStep::weigh_faces_by_cells(Vector<double> shortfall) {
  const Mesh &mesh = space.mesh;
  space.update_ghosts(shortfall);
  const auto tables = ranges::mapped(mesh.embeddings, [&](const AffineMap &embedding) {
    return Tabulation<double>(space.basis, space.face_rule.points, embedding);
  });
  std::vector<double> modes(space.n);
  for (int f = 0; f < mesh.n_faces(); ++f) {
    const Face &face = mesh.faces[f];
    // A given flux has no weight.
    if (face.at_boundary() && !problem.boundaries[face.patch].holds_value())
      continue;
    double *of_face = &weights.faces[std::size_t(f) * faces.size];
    std::fill_n(of_face, faces.size, HUGE_VAL);
    for (const FaceSide &side : {face.inner, face.at_boundary() ? face.inner : face.outer}) {
      space.read(shortfall, side.cell, modes.data());
      for (int q = 0; q < faces.size; ++q)
        of_face[q] = std::clamp(
            1 - std::inner_product(modes.begin(), modes.end(),
                                   &tables[side.embedding].values[q * modes.size()], 0.) /
                    factor,
            0., of_face[q]);
    }
  }
}

void DiffusionStep::weigh_diffusivity(const TimeWeight &time_weight, const Transfer &transfer,
                                      double time) {
  const Mesh &mesh = space.mesh;
  weights.cells = cell_weights({&time_weight.shortfall[1]}, 0);
  weights.faces.assign(std::size_t(mesh.n_faces()) * faces.size, 1);
  if (time_weight.shortfall[1].empty() || !problem.has_diffusion())
    return;
  if (flow == nullptr)
    return weigh_faces_by_cells(time_weight.shortfall[1]);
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
    const Face &face = mesh.faces[f];
    if (transfer.spares(face.inner.cell) ||
        (!face.at_boundary() && transfer.spares(face.outer.cell)))
      continue;
    const std::vector<double> glance = face_shortfall(f, outline, time_weight, time);
    if (*ranges::max_element(glance) == 0)
      continue;
    const std::vector<double> shortfall = face_shortfall(f, fine.points, time_weight, time);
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
                                                  const TimeWeight &time_weight, double time) {
  const FaceSide &side = space.mesh.faces[face].inner;
  const CellGeometry<double> geometry = space.mesh.geometry(side.cell);
  for (Point &x : points)
    x = geometry.position(point_on_side(space.mesh, side, x));
  std::vector<double> shortfall;
  for (const Flow::Track &track : flow->track(points, time, time_weight.span()).tracks) {
    const bool counts = track.entry && problem.boundaries[track.entry->patch].holds_total_flux();
    shortfall.push_back(counts ? factor - time_weight.at_age(track.age) : 0);
  }
  return shortfall;
}

bool DiffusionStep::set_time_weight(const TimeWeight &time_weight, const Transfer &transfer,
                                    double time) {
  factor = time_weight.full();
  const auto &[behind_values, behind_fluxes] = time_weight.shortfall;
  of_source.cells = problem.source.is(0) || (behind_values.empty() && behind_fluxes.empty())
                        ? std::vector<double>()
                        : cell_weights({&behind_values, &behind_fluxes}, -HUGE_VAL);
  if (has_flux_zone && flow == nullptr)
    weigh_diffusivity(time_weight, transfer, time);
  else if (has_flux_zone)
    space.mesh.comm.together([&] { weigh_diffusivity(time_weight, transfer, time); });
  const bool was_weighted = mass.has_value();
  mass.reset();
  weighted_cells.clear();
  if (!behind_values.empty()) {
    const std::vector<int> &patches = transfer.feeding_patch;
    const double own_patch = patches.empty() ? -1 : *ranges::max_element(patches);
    const int any_patch = static_cast<int>(space.mesh.comm.max(own_patch));
    // Under BDF2 the shortfall changes sign, and its mean over the whole zone is zero.
    const Vector<double> sizes = cell_magnitudes(space, behind_values);
    for (int cell = 0; cell < space.mesh.n_owned && any_patch >= 0; ++cell)
      if (space.coefficient(sizes, cell, 0) > 1e-13 * factor)
        weighted_cells.emplace_back(cell, patches[cell] >= 0 ? patches[cell] : any_patch);
    mass = weighted_mass(space, weighted_cells, behind_values, factor);
    withheld_time = behind_values;
  }
  return has_flux_zone || was_weighted || mass;
}

void DiffusionStep::book_entering_fluid(const Vector<double> &known, const Vector<double> &u,
                                        const Vector<double> &tested,
                                        std::vector<double> &amounts) const {
  std::vector<Simd> change(space.n);
  for (const auto &[cell, patch] : weighted_cells) {
    const int slot = space.layout.slot(cell);
    const int batch = slot / lanes;
    Simd withheld{};
    for (int i = 0; i < space.n; ++i) {
      const std::size_t k = space.offset(batch) + i;
      change[i] = u[k] - known[k];
      withheld += tested.empty() ? Simd{} : withheld_time[k] * tested[k];
    }
    amounts[patch] += (mass->integral(batch, change.data()) -
                       space.mass.integral(batch, change.data()) - withheld)[slot % lanes];
    amounts.back() -= withheld[slot % lanes];
  }
}

BoundaryValues<double> DiffusionStep::data_at(double time) {
  const std::vector<std::vector<double>> &at = boundary.at(time);
  BoundaryValues<double> values{at[0], at[1]};
  for (int f = 0; f < space.mesh.n_boundary_faces && has_outflow_unknown(); ++f)
    values.data[f] = space.mesh.faces[f].patch == outflow_patch ? 0 : values.data[f];
  return values;
}

BoundaryValues<double> DiffusionStep::unit_outflow_data() const {
  BoundaryValues<double> unit;
  for (int f = 0; f < space.mesh.n_boundary_faces; ++f)
    unit.data.push_back(space.mesh.faces[f].patch == outflow_patch ? 1 : 0);
  return unit;
}

/// The unknown U balances the fluid that leaves during the step:
///   step (V.n U - g) = carried out + step^2 V.n s / 2 + what diffuses out of the cells.
double DiffusionStep::outflow_value(double time, const std::vector<double> &carried,
                                    const std::vector<double> &at_zero,
                                    const std::vector<double> &per_unit) {
  if (!has_outflow_unknown())
    return 0;
  const std::vector<std::vector<double>> &at = boundary.at(time);
  std::array<double, 2> sums{}; // step V.n, and the known terms
  for (int f = 0; f < space.mesh.n_boundary_faces; ++f)
    if (space.mesh.faces[f].patch == outflow_patch)
      sums = {factor * at[2][f],
              carried[outflow_patch] + factor * (at[0][f] + factor * at[2][f] * at[3][f] / 2)};
  space.mesh.comm.sum(sums.data(), 2);
  return (sums[1] + at_zero[outflow_patch]) / (sums[0] - per_unit[outflow_patch]);
}

} // namespace plume
