#include <plume/base/formula/calculus.h>
#include <plume/solve/flow/darcy_flux.h>

namespace plume {
namespace {

/// The sum of the magnitudes of all faces' fluxes.
double gross_flux(const Space<double> &space, const FacePoints<double> &faces,
                  const PointFluxes &flux) {
  double sum = 0;
  std::vector<Simd> sizes(faces.size);
  for (int b = 0; b < faces.n_batches(); ++b) {
    for (int q = 0; q < faces.size; ++q)
      sizes[q] = magnitude(flux.faces[std::size_t(b) * faces.size + q]);
    sum += faces.total(faces.batches[b], sizes.data());
  }
  return space.mesh.comm.sum(sum);
}

} // namespace

std::vector<double> DarcyFlux::inputs_at(double time) {
  clock_values.set_time(time);
  const double *const *found = clock_values.run(1, nullptr);
  std::vector<double> inputs;
  // An event that has not come has no time, which must compare as equal.
  for (std::size_t k = 0; k < clock.size(); ++k)
    inputs.push_back(std::isnan(*found[k]) ? HUGE_VAL : *found[k]);
  for (const auto &species : followed)
    inputs.push_back(static_cast<double>(species.second.revision()));
  return inputs;
}

bool DarcyFlux::recall(const Stage<double> &stage, Vector<double> &head, bool is_unknown) {
  const auto values = known.find(stage.direction());
  if (values == known.end() || (varies && stage.variation != nullptr) ||
      (varies && space.mesh.comm.any(values->second.inputs != inputs_at(stage.time) ||
                                     (!is_unknown && differs(head, values->second.head)))))
    return false;
  head = values->second.head;
  add_budget(stage, head);
  return true;
}

bool DarcyFlux::add_budget(const Stage<double> &stage, const Vector<double> &head) {
  const auto values = known.find(stage.direction());
  if (stores || stage.budget == nullptr || values == known.end() ||
      space.mesh.comm.any(differs(head, values->second.head) ||
                          values->second.inputs != inputs_at(stage.time)))
    return false;
  for (int b = 0; b < faces.n_boundary_batches; ++b)
    stage.budget[faces.batches[b].patch] +=
        faces.total(faces.batches[b], &values->second.flux.faces[std::size_t(b) * faces.size]);
  for (int own = 0; own < space.mesh.n_owned; ++own)
    stage.budget[problem.n_outflows()] += space.coefficient(values->second.sources, own, 0);
  return true;
}

void DarcyFlux::take_outflow(Values &values) const {
  const Vector<double> outflow = ConservativeFlux::outflow(space, faces, values.flux);
  for (std::size_t k = 0; k < space.n_owned_packs(); k += space.n)
    values.divergence[k] = outflow[k];
}

/// Where K is large, the round-off of the head makes a large error in a flux. So the corrections
/// go into the flux itself.
void DarcyFlux::refine(System<double> &system, Newton &newton, double time, Values &values) const {
  constexpr int most_passes = 4;
  constexpr double harmless_share = 1e-13;
  for (int pass = 0; pass < most_passes; ++pass) {
    Vectors change{values.sources};
    combine(space, -1, values.divergence, 1, change[0]);
    const double excess = is_closed ? cell_totals(space, change[0])[0] / space.volume : 0;
    for (int batch = 0; batch < space.layout.n_batches; ++batch)
      change[0][space.offset(batch)] -= excess * space.plain_mass.volume(batch);
    if (cell_totals(space, change[0])[1] <= harmless_share * gross_flux(space, faces, values.flux))
      return;
    space.mass.solve(0, space.layout.n_batches, change[0].data());
    newton.solve_for_mass(change, 1e-4);
    space.update_ghosts(change[0]);
    values.flux.add(point_fluxes(system, diffusion_part, faces, {time}, change[0]));
    take_outflow(values);
  }
}

void DarcyFlux::update(System<double> &system, Stage<double> stage, Vector<double> &head,
                       const Vector<double> *rate, Newton *newton) {
  const int field = system.n_species();
  stage.budget = nullptr;
  is_tangent_clear = is_tangent_clear && stage.direction() != no_constant;
  space.update_ghosts(head);
  const Vector<double> zero = space.make_vector();
  Values values{head,
                inputs_at(stage.time),
                point_fluxes(system, diffusion_part | other_part, faces, stage, head),
                zero,
                density(rates, stage),
                zero};
  system.residual(field, source_part).add_here(stage, head, values.recharge);
  space.plain_mass.apply(0, space.layout.n_batches, values.sources.data());
  combine(space, 1, values.recharge, 1, values.sources);
  if (stores)
    system.residual(field, all_parts).add_here(stage, head, values.divergence);
  combine(space, 1, values.sources, -1, values.divergence);
  take_outflow(values);
  if (newton != nullptr && !stores && problem.diffusivity_factor.is(1))
    refine(system, *newton, stage.time, values);
  publish(stage, known[stage.direction()] = std::move(values), rate);
}

void DarcyFlux::clear_tangent() {
  if (std::exchange(is_tangent_clear, true))
    return;
  const Vector<double> zero = space.make_vector();
  const PointFluxes &shape = known.at({}).flux;
  const Variation<double> none{no_constant, nullptr, nullptr};
  Stage<double> stage;
  stage.variation = &none;
  const PointFluxes still{std::vector<Simd>(shape.cells.size()),
                          std::vector<Simd>(shape.faces.size())};
  publish(stage, known[no_constant] = {zero, {}, still, zero, zero, zero}, nullptr);
}

const Vectors &DarcyFlux::components(const std::optional<int> &direction) {
  static const Vectors none;
  const auto values = known.find(direction);
  if (values == known.end())
    return none;
  Vectors &all = values->second.components;
  if (!all.empty())
    return all;
  all.assign(space.mesh.dim, space.make_vector());
  const Simd *next = values->second.flux.cells.data();
  std::vector<Simd> at_points;
  for (int batch = 0; batch < space.layout.n_batches; ++batch)
    for (Vector<double> &component : all) {
      at_points.assign(next, next + space.points.size);
      next += space.points.size;
      space.points.test(batch, at_points.data(), &component[space.offset(batch)]);
      space.plain_mass.solve(batch, 1, &component[space.offset(batch)]);
    }
  return all;
}

/// A small inertia stands in for a side that holds the head.
void DarcyFlux::solve_closed(Newton &newton, Vectors &head) const {
  // Of the slowest mode's rate. Each of two solves gains that share.
  constexpr double inertia_share = 1e-6;
  // Quadrature leaves a recharge whose exact integral vanishes with a little.
  constexpr double least_imbalance = 1e-4;
  StageEquations &equations = newton.equations;
  const Stage<double> &stage = equations.stages[0];
  if (stage.variation == nullptr && newton.border == nullptr) {
    Vectors zero{space.make_vector()};
    Vectors residual;
    equations.find_residual({zero.data()}, zero, residual);
    if (const auto [net, gross] = cell_totals(space, residual[0]);
        std::abs(net) > least_imbalance * gross)
      throw input_error("Flow: no side has a Head and nothing stores water, but the Wells, the "
                        "Inflow and the Recharge do not balance: at t = {:.4g} they add {:.4g}. "
                        "Give a Head or a Specific storage",
                        stage.time, net);
  }
  const Mesh &mesh = space.mesh;
  const CellDiffusivities conductivities(mesh, problem.diffusivity, stage.time);
  const double largest = mesh.comm.max(conductivities.largest());
  equations.inertia =
      inertia_share * space.volume / space.total_capacity *
      std::sqrt(largest * std::max(mesh.comm.min(conductivities.least()), 1e-8 * largest)) /
      std::pow(norm(mesh.coarse->upper - mesh.coarse->lower), 2);
  const double level = space.integral(head[0]);
  for (int pass = 0; pass < 2; ++pass) {
    const Vector<double> before = equations.stored(0, head);
    newton.solve({&before}, head);
    combine(space, (level - space.integral(head[0])) / space.total_capacity,
            constant_function(space), 1, head[0]);
  }
}

} // namespace plume
