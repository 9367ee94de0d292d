#include <plume/base/formula/calculus.h>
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
      of_recharge(space, cell, varies), of_rate(space, cell, varies) {
  for (const Well &well : flow.wells)
    rates.push_back(well.rate);
  problems.back()->loads = wells.loads;
  problems.back()->transform([&](const Expression &formula) {
    return with_fields(formula, [&](const FieldSymbol &species) {
      return followed.try_emplace(species.index, space, cell, true).first->second.components[0];
    });
  });
  for (std::size_t i = 0; i + 1 < problems.size(); ++i)
    bind(*problems[i], flow);
}

void DarcyFlux::bind(Problem &species, const FlowProblem &flow) {
  const bool is_stored_in_water = !fields_named_by({species.extra_storage}).empty();
  species.transform([&](const Expression &formula) {
    return with_fields(formula, [&](const FieldSymbol &symbol) {
      named.insert(symbol.kind);
      return (symbol.kind == FieldSymbol::Kind::head   ? of_head
              : symbol.kind == FieldSymbol::Kind::flux ? of_flux
                                                       : of_gradient)
          .components[symbol.index];
    });
  });
  if (!species.carriage)
    return;
  if (!rates.empty() || !problem.source.is(0) || stores)
    species.source =
        species.source + exchange_of(*species.carriage, is_stored_in_water,
                                     is_stored_in_water && problem.storage && stores
                                         ? flow.specific_storage * of_rate.components[0]
                                         : 0.);
  if (!species.carriage->dispersivities.empty())
    species.diffusivity = with_dispersion(species.diffusivity, species.flux.velocity,
                                          species.carriage->dispersivities);
}

/// Water that enters brings its own value, and all other water comes and goes with u:
///   s = inflow (value - u) + u div q.
/// If the species' storage follows the water content, that accounts for its part of div q.
Expression DarcyFlux::exchange_of(const Carriage &carriage, bool is_stored_in_water,
                                  const Expression &release) {
  Exchange &own = exchanges.emplace_back(Exchange{{space, cell, varies}, is_stored_in_water});
  std::map<Expression, std::size_t> groups;
  Expression source;
  for (std::size_t w = 0; w < rates.size(); ++w) {
    const Expression &value = carriage.well_values[w];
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
  const Expression inflow =
      problem.source.is(0) ? 0. : call(Op::max, of_recharge.components[0], 0.);
  return source + inflow * carriage.recharge_value +
         (own.gain.components[0] - inflow - release) * Variable::u;
}

long DarcyFlux::revision() const {
  long sum = of_flux.revision() + of_head.revision();
  for (const auto &species : followed)
    sum += species.second.revision();
  return sum;
}

Vector<double> DarcyFlux::density(const Expressions &amounts, const Stage<double> &stage) const {
  std::vector<double> values;
  for (const Expression &amount : amounts)
    values.push_back(value_at(along(stage.direction(), amount), stage.time));
  return wells.density(values);
}

void DarcyFlux::publish(const Stage<double> &stage, const Values &values,
                        const Vector<double> *rate) const {
  const std::optional<int> direction = stage.direction();
  const auto function_of = [&](Vector<double> integrals) {
    space.plain_mass.solve(0, space.layout.n_batches, integrals.data());
    return integrals;
  };
  if (named.count(FieldSymbol::Kind::flux) != 0)
    of_flux.set(direction, conservative.coefficients(faces, values.flux, values.divergence));
  if (named.count(FieldSymbol::Kind::head) != 0)
    of_head.set(direction, values.head);
  if (named.count(FieldSymbol::Kind::head_gradient) != 0)
    of_gradient.set(direction, values.head);
  if (exchanges.empty())
    return;
  of_recharge.set(direction, function_of(values.recharge));
  of_rate.set(direction, rate != nullptr ? *rate : space.make_vector());
  Expressions injected;
  for (const Expression &of_well : rates)
    injected.push_back(call(Op::max, of_well, 0.));
  for (const Exchange &exchange : exchanges) {
    Vector<double> net =
        function_of(exchange.is_stored_in_water ? values.sources : values.divergence);
    combine(space, -1, density(injected, stage), 1, net);
    exchange.gain.set(direction, std::move(net));
    for (const auto &[function, amounts] : exchange.injections)
      function.set(direction, density(amounts, stage));
  }
}

} // namespace plume
