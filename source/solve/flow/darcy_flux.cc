#include <plume/base/formula/calculus.h>
#include <plume/fem/space/space_error.h>
#include <plume/solve/flow/darcy_flux.h>

namespace plume {
namespace {

/// While these rest, so do the formulas.
Expressions clock_of(const Expressions &formulas) {
  Expressions clock;
  const auto add = [&](const Expressions &parts) {
    std::copy_if(parts.begin(), parts.end(), std::back_inserter(clock),
                 [](const Expression &part) { return part.variables() == bit(Variable::t); });
  };
  add(formulas);
  for (const Expression &part : parts_of(formulas, bit(Variable::t)))
    if (part.variables() != bit(Variable::t))
      add(part.arguments());
  return clock;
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

void add_densities(const Space<double> &space, const std::vector<std::vector<double>> &densities,
                   Vector<double> &v) {
  for (const std::vector<double> &of_cells : densities)
    for (int cell = 0; cell < space.mesh.n_owned; ++cell)
      space.entry(v, cell) += of_cells[cell];
}

} // namespace

DarcyFlux::DarcyFlux(const Space<double> &head_space, const FlowProblem &flow,
                     const std::vector<Problem *> &problems, double start, bool is_steady)
    : space(head_space), problem(*problems.back()),
      wells(space, flow.wells, problem.diffusivity, start),
      stores(!problem.is_potential && !is_steady),
      is_closed(!stores && !has_holding_side(problem) && !problem.source.depends_on(Variable::u)),
      clock(clock_of(problem.formulas())),
      varies(stores || !clock.empty() || !fields_named_by(problem.formulas()).empty()),
      faces(space, {}), conservative(space), cell(cell_number(space.mesh)), clock_values(clock, {}),
      of_flux(space, cell, varies, CellFunction::Map::piola, conservative.element),
      of_head(space, cell, varies), of_gradient(space, cell, varies, CellFunction::Map::gradient),
      of_rate(space, cell, varies), of_gain(space, cell, varies) {
  for (const Well &well : flow.wells)
    rates.push_back(well.rate);
  problems.back()->loads = wells.loads;
  const auto with_species = [&](const Expression &formula) {
    return with_fields(formula, [&](const FieldSymbol &species) {
      return followed.try_emplace(species.index, space, cell, true).first->second.components[0];
    });
  };
  for (Expression &component : problems.back()->drive)
    component = with_fields(component, [&](const FieldSymbol &species) {
      followed.try_emplace(species.index, space, cell, true);
      return lowered.try_emplace(species.index, space, cell, true).first->second.components[0];
    });
  problems.back()->transform(with_species);
  inflow = call(Op::max,
                substitute(with_species(flow.recharge), Variable::u, of_head.components[0]), 0.);
  if (flow.recharge.depends_on(Variable::u))
    named.insert(FieldSymbol::Kind::head);
  for (const TermFormula &entry : problem.term_formulas)
    if (entry.account >= 0) {
      exchange_rates.emplace_back(space, entry);
      exchange_densities.push_back(make_cell_values());
    }
  for (std::size_t i = 0; i + 1 < problems.size(); ++i)
    bind(*problems[i], flow);
}

/// The head's gradient has one degree less than the species. A buoyancy of the full degree would
/// have a part that no head can balance, and that would stir layers at rest (Voss and Souza 1987).
void DarcyFlux::follow(int species, const std::optional<int> &direction, Vector<double> u) const {
  followed.at(species).set(direction, u);
  if (lowered.count(species) == 0)
    return;
  for (const int mode : highest_modes(space))
    for (std::size_t first = 0; first < space.n_owned_packs(); first += space.n)
      u[first + mode] = Simd{};
  lowered.at(species).set(direction, std::move(u));
}

void DarcyFlux::bind(Problem &species, const FlowProblem &flow) {
  const bool is_stored_in_water =
      !species.traits.stored_with_water && !fields_named_by({species.extra_storage}).empty();
  species.transform([&](const Expression &formula) {
    return with_fields(formula, [&](const FieldSymbol &symbol) {
      named.insert(symbol.kind);
      if (symbol.kind == FieldSymbol::Kind::inflow)
        return exchange_densities[symbol.index].components[0];
      return (symbol.kind == FieldSymbol::Kind::head         ? of_head
              : symbol.kind == FieldSymbol::Kind::flux       ? of_flux
              : symbol.kind == FieldSymbol::Kind::head_rate  ? of_rate
              : symbol.kind == FieldSymbol::Kind::water_gain ? of_gain
                                                             : of_gradient)
          .components[symbol.index];
    });
  });
  if (!species.solute)
    return;
  if (!rates.empty() || !problem.source.is(0) || stores || !problem.accounts.empty() ||
      species.traits.stored_with_water) {
    const SourceParts &parts = source_parts[species.name] = {
        species.source, exchange_of(species, is_stored_in_water,
                                    is_stored_in_water && problem.storage && stores
                                        ? flow.specific_storage * of_rate.components[0]
                                        : 0.)};
    species.source = parts.own + parts.of_water;
  }
  if (!species.dispersivities.empty())
    species.diffusivity =
        with_dispersion(species.diffusivity, species.flux.velocity, species.dispersivities);
}

/// Water that enters brings its own value, and all other water comes and goes with u:
///   s = inflow (value - u) + u div q.
/// If the species' storage follows the water content, that accounts for its part of div q.
Expression DarcyFlux::exchange_of(const Problem &species, bool is_stored_in_water,
                                  const Expression &release) {
  const Solute &solute = *species.solute;
  SoluteSource &own =
      solute_sources.emplace_back(SoluteSource{{space, cell, varies}, is_stored_in_water});
  std::map<Expression, std::size_t> groups;
  Expression source;
  for (std::size_t w = 0; w < rates.size(); ++w) {
    const Expression &value = solute.well_values[w];
    const Expression factor = value.is_constant() ? 1. : value;
    if (value.is(0))
      continue;
    const auto [group, is_new] = groups.try_emplace(factor, groups.size());
    if (is_new)
      source = source + factor * own.injections
                                     .emplace_back(CellFunction(space, cell, varies),
                                                   Expressions(rates.size()))
                                     .first.components[0];
    own.injections[group->second].second[w] =
        call(Op::max, rates[w], 0.) * (value.is_constant() ? value : 1.);
  }
  // Narrow recharge may have left its means of the water and of the solute.
  const auto means = species.term_coefficients.find("recharge");
  const Expressions recharge = means != species.term_coefficients.end()
                                   ? means->second
                                   : Expressions{inflow, inflow * solute.recharge_value};
  return source + recharge[1] + (own.gain.components[0] - recharge[0] - release) * Variable::u;
}

long DarcyFlux::revision() const {
  long sum = of_flux.revision() + of_head.revision() + of_gradient.revision();
  for (const auto &species : followed)
    sum += species.second.revision();
  return sum;
}

std::vector<double> DarcyFlux::values_of(const Expressions &amounts,
                                         const std::optional<int> &direction, double time) const {
  const std::pair key(amounts, direction);
  if (programs.count(key) == 0) {
    const auto varied = [&](const Expression &amount) { return along(direction, amount); };
    programs.try_emplace(key, ranges::mapped(amounts, varied), Expressions());
  }
  Program<double> &program = programs.at(key);
  program.set_time(time);
  const double *const *found = program.run(1, nullptr);
  std::vector<double> values(amounts.size());
  std::transform(found, found + values.size(), values.begin(),
                 [](const double *one) { return *one; });
  return values;
}

void DarcyFlux::publish(const std::optional<int> &direction, double time,
                        const Vector<double> *rate) const {
  const Values &values = known.at(direction);
  if (named.count(FieldSymbol::Kind::flux) != 0)
    of_flux.set(direction, conservative.coefficients(faces, values.flux, values.divergence));
  if (named.count(FieldSymbol::Kind::head) != 0)
    of_head.set(direction, values.head);
  if (named.count(FieldSymbol::Kind::head_gradient) != 0)
    of_gradient.set(direction, values.head);
  if (solute_sources.empty())
    return;

  of_rate.set(direction, rate != nullptr ? *rate : space.make_vector());
  if (named.count(FieldSymbol::Kind::water_gain) != 0) {
    Vector<double> gain = values.sources;
    combine(space, -1, values.divergence, 1, gain);
    space.plain_mass.solve(0, space.layout.n_batches, gain.data());
    of_gain.set(direction, std::move(gain));
  }
  for (std::size_t e = 0; e < exchange_densities.size(); ++e)
    exchange_densities[e].set(direction, values.exchanged[e]);
  Expressions injected;
  for (const Expression &of_well : rates)
    injected.push_back(call(Op::max, of_well, 0.));
  // The exchanges have terms of their own.
  Vector<double> apart = density(injected, direction, time);
  add_densities(space, values.exchanged, apart);
  for (const SoluteSource &exchange : solute_sources) {
    Vector<double> net = exchange.is_stored_in_water ? values.sources : values.divergence;
    space.plain_mass.solve(0, space.layout.n_batches, net.data());
    combine(space, -1, apart, 1, net);
    exchange.gain.set(direction, std::move(net));
    for (const auto &[function, amounts] : exchange.injections)
      function.set(direction, density(amounts, direction, time));
  }
}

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
  const std::vector<double> &rest = values->second.budget;
  std::transform(rest.begin(), rest.end(), stage.budget, stage.budget, std::plus<>());
  return true;
}

void DarcyFlux::check_least_mean(const Vector<double> &head) const {
  Extreme fall;
  for (int own = 0; own < space.mesh.n_owned; ++own)
    fall.include(problem.traits.least_mean - space.coefficient(head, own, 0),
                 space.mesh.centre(own));
  if (fall = fall.over(space.mesh.comm); fall.value > 0)
    throw NotConverged(fmt::format("near {}, {}", point_text(fall.place, space.mesh.dim),
                                   problem.traits.cause_of_fall));
}

void DarcyFlux::take_sources(System<double> &system, Stage<double> stage, Values &values) {
  const std::optional<int> direction = stage.direction();
  values.budget.resize(problem.n_outflows() + 1);
  const auto book = [&](int outflow, const auto &density_in) {
    for (int own = 0; own < space.mesh.n_owned; ++own)
      if (const double one = density_in(own); one != 0) {
        const int slot = space.layout.slot(own);
        values.budget[outflow] -= one * space.plain_mass.volume(slot / lanes)[slot % lanes];
      }
  };
  values.local = density(rates, direction, stage.time);
  book(problem.outflow_of_wells(),
       [&](int own) { return space.coefficient(values.local, own, 0); });
  for (ExchangeRates &exchange : exchange_rates) {
    const int outflow = problem.outflow_of_account(int_size(values.exchanged));
    const std::vector<double> &found = values.exchanged.emplace_back(
        direction ? exchange.change(stage.time, known.at({}).head, *direction, values.head)
                  : exchange.densities(stage.time, values.head));
    book(outflow, [&](int own) { return found[own]; });
  }
  add_densities(space, values.exchanged, values.local);
  values.sources = values.local;
  space.plain_mass.apply(0, space.layout.n_batches, values.sources.data());
  stage.budget = values.budget.data();
  system.residual(system.n_species(), source_part).add_here(stage, values.head, values.sources);
}

/// Makes the divergence's first coefficients the integrals of q . n over the cells' faces.
void DarcyFlux::take_outflow(Values &values) const {
  Vector<double> outflow = space.make_vector();
  for (int b = 0; b < faces.n_batches(); ++b) {
    Simd total{};
    for (int q = 0; q < faces.size; ++q)
      total += space.face_rule.weights[q] * values.flux.faces[std::size_t(b) * faces.size + q];
    for (int side = 0; side < faces.batches[b].n_sides(); ++side)
      faces.add(faces.batches[b], side, outflow,
                [&](Simd *sum) { *sum += side == 0 ? total : -total; });
  }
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
  if (newton != nullptr && !problem.traits.cause_of_fall.empty() && stage.variation == nullptr)
    check_least_mean(head);
  stage.budget = nullptr;
  is_tangent_clear = is_tangent_clear && stage.direction() != no_constant;
  space.update_ghosts(head);
  Values values{head,
                inputs_at(stage.time),
                point_fluxes(system, diffusion_part | other_part, faces, stage, head),
                {},
                space.make_vector()};
  take_sources(system, stage, values);
  if (stores)
    system.residual(field, all_parts).add_here(stage, head, values.divergence);
  combine(space, 1, values.sources, -1, values.divergence);
  take_outflow(values);
  if (newton != nullptr && !stores && problem.diffusivity_factor.is(1))
    refine(system, *newton, stage.time, values);
  known[stage.direction()] = std::move(values);
  publish(stage.direction(), stage.time, rate);
}

void DarcyFlux::clear_tangent() {
  if (std::exchange(is_tangent_clear, true))
    return;
  const Vector<double> zero = space.make_vector();
  const PointFluxes &shape = known.at({}).flux;
  const PointFluxes still{std::vector<Simd>(shape.cells.size()),
                          std::vector<Simd>(shape.faces.size())};
  known[no_constant] = {zero, {}, still, zero, zero};
  known[no_constant].exchanged.assign(exchange_rates.size(),
                                      std::vector<double>(space.mesh.n_cells()));
  publish(no_constant, 0, nullptr);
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
