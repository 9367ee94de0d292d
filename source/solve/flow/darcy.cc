#include <plume/solve/flow/darcy.h>

#include <plume/solve/time/stored_fields.h>

#include <fmt/format.h>

namespace plume {
namespace {

Problem on_its_own(Problem problem, const Wells &wells) {
  problem.sides_of_species = {problem.boundaries};
  problem.loads = wells.loads;
  return problem;
}

Problem without_storage(Problem problem) {
  problem.is_potential = false;
  problem.storage.reset();
  problem.extra_storage = 0.;
  return problem;
}

TimeSettings for_head(TimeSettings settings) {
  settings.convection = ConvectionSteps::always_implicit;
  settings.may_be_explicit = settings.captures_shocks = false;
  return settings;
}

/// Over all cells, of a vector's first coefficients: their sum, and that of their magnitudes.
std::array<double, 2> cell_totals(const Space<double> &space, const Vector<double> &v) {
  std::array<double, 2> sums{};
  for (int cell = 0; cell < space.mesh.n_owned; ++cell) {
    sums[0] += space.coefficient(v, cell, 0);
    sums[1] += std::abs(space.coefficient(v, cell, 0));
  }
  space.mesh.comm.sum(sums.data(), 2);
  return sums;
}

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

Darcy::Darcy(const Discretization<double> &head, const Wells &on_mesh, const TimeSettings &choices,
             MakeMethod make_method, SolverStatistics &statistics)
    : space(head.space), wells(on_mesh), problem(on_its_own(head.problem, wells)),
      steady_problem(without_storage(problem)), scheme(head.scheme), settings(for_head(choices)),
      system({{space, steady_problem, scheme}}, terms_of(scheme)),
      solver(system, settings.tolerance, true, statistics),
      boundaries({space, problem, scheme}, settings), all_faces(space, {}),
      is_closed(!has_holding_side(problem) && !problem.source.depends_on(Variable::u)) {
  if (!problem.is_potential)
    method = make_method({{{space, problem, scheme}},
                          {&settings},
                          statistics,
                          [this](double weight, const Stage<double> &stage, Vector<double> &h) {
                            add_stage(weight, stage, h, mean);
                          }});
}

void Darcy::add_stage(double weight, const Stage<double> &given, Vector<double> &head,
                      Water &water) {
  const std::vector<const BoundaryValues<double> *> sides{given.boundary};
  Stage<double> stage{given.time, given.boundary};
  stage.sides = &sides;
  space.update_ghosts(head);
  water.flux.combine(1, weight,
                     darcy_flux(system, diffusion_part | other_part, all_faces, stage, head));
  const std::vector<double> rates = wells.rates(stage.time);
  water.rates.resize(rates.size());
  for (std::size_t w = 0; w < rates.size(); ++w)
    water.rates[w] += weight * rates[w];
  Vector<double> recharge = space.make_vector();
  water.recharge.resize(recharge.size());
  system.residual(0, source_part).add_here(stage, head, recharge);
  combine(space, weight, recharge, 1, water.recharge);
}

void Darcy::sum_up(Water &water) const {
  water.sources = wells.density(water.rates);
  space.plain_mass.apply(0, space.layout.n_batches, water.sources.data());
  combine(space, 1, water.recharge, 1, water.sources);
  water.divergence = water.sources;
  const Vector<double> outflow = ConservativeFlux::outflow(space, faces(), water.flux);
  for (std::size_t k = 0; k < space.n_owned_packs(); k += space.n)
    water.divergence[k] = outflow[k];
  water.budget.assign(problem.n_outflows() + 1, 0);
  for (int b = 0; b < faces().n_boundary_batches; ++b)
    water.budget[faces().batches[b].patch] +=
        faces().total(faces().batches[b], &water.flux.faces[std::size_t(b) * faces().size]);
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    water.budget.back() += space.coefficient(water.sources, cell, 0);
}

Water Darcy::at_instant(double time, Vector<double> head) {
  Water water;
  water.head = std::move(head);
  add_stage(1, {time, &boundaries.at(time)}, water.head, water);
  sum_up(water);
  return water;
}

void Darcy::check_balance(const Stage<double> &stage) {
  // Quadrature leaves a recharge whose exact integral vanishes with a little.
  constexpr double least_imbalance = 1e-4;
  const Water water = at_instant(stage.time, space.make_vector());
  auto [net, gross] = cell_totals(space, water.sources);
  for (int patch = 0; patch < problem.n_patches(); ++patch) {
    const double outflow = space.mesh.comm.sum(water.budget[patch]);
    net -= outflow;
    gross += std::abs(outflow);
  }
  if (std::abs(net) > least_imbalance * gross)
    throw InputError(fmt::format(
        "Flow: no side has a Head and nothing stores water, but the Wells, the Inflow and the "
        "Recharge do not balance: at t = {:.4g} they add {:.4g}. Give a Head or a Specific storage",
        stage.time, net));
}

/// Where K is large, the round-off of the head makes a large error in a flux. So the corrections
/// go into the flux itself.
void Darcy::refine(Newton &newton, const Stage<double> &stage, Water &water) {
  constexpr int most_passes = 4;
  constexpr double harmless_share = 1e-13;
  for (int pass = 0; pass < most_passes; ++pass) {
    Vectors change{water.sources};
    combine(space, -1, water.divergence, 1, change[0]);
    const double excess = is_closed ? cell_totals(space, change[0])[0] / space.volume : 0;
    for (int batch = 0; batch < space.layout.n_batches; ++batch)
      change[0][space.offset(batch)] -= excess * space.plain_mass.volume(batch);
    if (cell_totals(space, change[0])[1] <= harmless_share * gross_flux(space, faces(), water.flux))
      return;
    space.mass.solve(0, space.layout.n_batches, change[0].data());
    newton.solve_for_mass(change, 1e-4);
    space.update_ghosts(change[0]);
    water.flux.combine(1, 1,
                       darcy_flux(system, diffusion_part, all_faces, {stage.time}, change[0]));
    sum_up(water);
  }
}

Water Darcy::steady(double time, Vector<double> guess) {
  // Of the slowest mode's rate. Each of two solves gains that share.
  constexpr double inertia_share = 1e-6;
  std::vector<double> budget(problem.n_outflows() + 1);
  const std::vector<StageField> fields{
      {all_parts, {time, &boundaries.at(time), budget.data()}, nullptr, &guess}};
  double inertia = 0;
  if (is_closed) {
    check_balance(fields[0].stage);
    const Mesh &mesh = space.mesh;
    const CellDiffusivities conductivities(mesh, problem.diffusivity, time);
    const double largest = mesh.comm.max(conductivities.largest());
    inertia = inertia_share * space.volume / space.total_capacity *
              std::sqrt(largest * std::max(mesh.comm.min(conductivities.least()), 1e-8 * largest)) /
              std::pow(norm(mesh.coarse->upper - mesh.coarse->lower), 2);
    const double level = space.integral(guess);
    solver.for_each_group(fields, inertia, 1, [&](Newton &newton, Vectors &head) {
      for (int pass = 0; pass < 2; ++pass) {
        const Vector<double> known = head[0];
        newton.solve({&known}, head);
        combine(space, (level - space.integral(head[0])) / space.total_capacity,
                constant_function(space), 1, head[0]);
      }
    });
  } else {
    find_steady_state(solver, fields, false);
  }
  Water water = at_instant(time, guess);
  if (problem.diffusivity_factor.is(1))
    solver.for_each_group(fields, inertia, 1, [&](Newton &newton, Vectors &) {
      refine(newton, fields[0].stage, water);
    });
  return water;
}

Water Darcy::advance(State<double> &alone, double step, const StepRequest &request,
                     BlockResult<double> &result) {
  PLUME_ASSERT(alone.blocks.size() == 1);
  const BlockState<double> &head = alone.blocks[0];
  mean = {};
  mean.earlier_head = head.u();
  mean.times = {alone.time.hi, (alone.time + step).hi};
  Vector<double> gain = conserved(head);
  result = method->advance(alone, step, request).blocks[0];
  mean.head = head.u();
  sum_up(mean);
  combine(space, 1 / step, conserved(head), -1 / step, gain);
  space.mass.apply(0, space.layout.n_batches, gain.data());
  for (std::size_t k = 0; k < space.n_owned_packs(); ++k)
    mean.divergence[k] -= k % space.n == 0 ? Simd{} : gain[k];
  return std::move(mean);
}

} // namespace plume
