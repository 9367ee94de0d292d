#include <plume/io/input/read_problem.h>

#include <plume/base/formula/calculus.h>

namespace plume {

namespace keys {
const Key conductivity{"Flow/Conductivity", "",
                       "K in q = -K (grad head + buoyancy e), with e along the last axis: one "
                       "formula or a matrix. It may use species, and `head`."};
const Key region_conductivity{"Flow/Region conductivity", "",
                              "Replaces Conductivity in regions, as in `clay: 1e-9`."};
const Key buoyancy{"Flow/Buoyancy", "0",
                   "(density - fresh density) / fresh density, as in `0.025*u`."};
const Key specific_storage{"Flow/Specific storage", "0",
                           "Ss in d/dt (Ss head) + div q = recharge + wells. With 0 and no "
                           "Storage, the flow is steady at each instant."};
const Key water_content{
    "Flow/Storage", "",
    "The water content of unsaturated soil, as a formula in `head`. It adds to Ss head, and is the "
    "default Capacity of the species that the flow carries."};
const Key initial_head{
    "Flow/Initial head", "0",
    "At the start time. Without a storage it is the first guess, and the mean "
    "head of a closed domain. `steady` is the steady head of the data at the start."};
const Key recharge{"Flow/Recharge", "0",
                   "Volume of water per volume and time. It may use `head`, as a leaky bed does. "
                   "`manufactured` derives it from the exact head."};
const Key head{"Flow/Head", "",
               "On sides, as in `right: 10`. Sides that no key of this section names are closed."};
const Key inflow{"Flow/Inflow", "",
                 "On sides: volume per area and time, inwards. It may use `head`."};
const Key wells{"Flow/Wells", "",
                "Positions with their volume a unit of time, as in `20, 35: 1e-3; 80, 35: -1e-3`. "
                "A negative rate pumps. A screen is `20, 35, -10 to 20, 35, -4: -1e-3`. Without a "
                "conductivity, the wells serve the given Velocity."};
const Key dispersivity{"Problem/Dispersivity", "",
                       "Longitudinal, transverse and perhaps vertical, as in `10, 1`. It adds (aL "
                       "- aT) q q' / |q| + aT |q| I to the diffusivity, with any velocity q."};
const Key well_values{"Problem/Well values", "0",
                      "What each of the Flow's wells injects, separated by `;`. One serves all. A "
                      "pumping well takes what is there."};
const Key recharge_value{"Problem/Recharge value", "0", "What the Flow's recharge brings in."};
} // namespace keys

namespace {

std::vector<Well> read_wells(const Reader &reader) {
  std::vector<Well> wells;
  for (const auto &[place, rate] : reader.point_entries(keys::wells)) {
    std::vector<Point> ends;
    for (const std::string &end :
         split(replaced(replaced(replaced(place, "\t", " "), " TO ", ";"), " to ", ";"), ';')) {
      const std::vector<std::string> coordinates = reader.components(keys::wells, end, false);
      ends.emplace_back();
      for (int d = 0; d < reader.dim; ++d)
        ends.back()[d] = reader.number(keys::wells, coordinates[d]).hi;
    }
    if (ends.empty() || ends.size() > 2)
      reader.fail(keys::wells, "\"{}\" is neither a point nor a screen", place);
    wells.push_back(
        {ends.front(), ends.back(), reader.formula(keys::wells, rate, bit(Variable::t))});
  }
  return wells;
}

/// From the names that the species use to those of the head's equation, in which it is u.
class Translation {
public:
  Translation(const Reader &source, const std::vector<Problem> &species) : reader(source) {
    for (int j = 0; j < int_size(species); ++j)
      as_data[Expression::species(j)] =
          FieldSymbol{FieldSymbol::Kind::species, j}(species[j].initial_value);
    if (species.size() == 1)
      as_data[Variable::u] = as_data[Expression::species(0)];
  }

  Expression operator()(const Key &key, const Expression &formula) const {
    for (const FieldSymbol &symbol : fields_named_by({formula}))
      if (symbol.kind != FieldSymbol::Kind::head)
        reader.fail(key, "the Flow's formulas may use head and the species, but not its flux");
    const Expression without_species = substitute(formula, as_data);
    if (without_species.depends_on(Variable::u))
      reader.fail(key, "there are several species, so name the one that is meant in place of u");
    return with_fields(without_species, [&](const FieldSymbol &symbol) {
      return symbol.kind == FieldSymbol::Kind::head ? Variable::u
                                                    : as_data.at(Expression::species(symbol.index));
    });
  }
  Expression operator()(const Key &key, const std::string &text, Variables variables) const {
    return (*this)(key, reader.formula(key, text.empty() ? key.default_value : text,
                                       variables | bit(Variable::u)));
  }
  Expression operator()(const Key &key) const {
    return (*this)(key, reader.text(key), reader.space_time);
  }

private:
  const Reader &reader;
  std::map<Expression, Expression> as_data;
};

void read_head_storage(const Reader &reader, const Translation &translated, Problem &head) {
  const Expression specific = reader.formula_or_zero(keys::specific_storage, reader.space);
  if (!reader.is_empty(keys::water_content)) {
    const Expression content = translated(keys::water_content);
    if (!content.depends_on(Variable::u) || !fields_named_by({content}).empty())
      reader.fail(keys::water_content, "it must depend on head, and on no species. Give a constant "
                                       "porosity as Problem/Capacity");
    head.storage = content + specific * Variable::u;
  }
  head.is_potential = !head.storage && specific.is(0);
  head.written_capacity = head.storage || head.is_potential ? 1. : specific;
  head.capacity = with_jumps_on_faces({head.written_capacity})[0];
}

std::vector<BoundaryCondition> read_head_sides(const Reader &reader, const Translation &translated,
                                               const CoarseMesh &coarse) {
  Claims claims(reader, coarse.boundaries, "boundary");
  for (const Key *key : {&keys::head, &keys::inflow})
    claims.add(*key, reader.entries(*key));
  const std::vector<bool> on_axis = patches_on_axis(coarse);
  std::vector<BoundaryCondition> sides(on_axis.size());
  for (int patch = 0; patch < coarse.boundaries.n_parts(); ++patch) {
    const auto &claim = claims.of(patch);
    if (claim && on_axis[patch] && folded(claim->name) != "all")
      reader.fail(*claim->key,
                  "the side {} is the axis, which has no area. Give it a radius, or put one of the "
                  "Wells there",
                  claims.label(patch));
    if (!claim || on_axis[patch])
      continue;
    const Expression data =
        translated(*claim->key, claim->value, reader.space_time | reader.space * bit(Variable::nx));
    if (claim->key == &keys::head && data.depends_on(Variable::u))
      reader.fail(keys::head, "a given head cannot use head. Write a leaky side as an Inflow");
    sides[patch].kind = boundary_kind(claim->key == &keys::head ? "Dirichlet" : "Neumann");
    (data.depends_on(Variable::u) ? sides[patch].coupled_data : sides[patch].data) = data;
  }
  return sides;
}

/// The potential -s log r of the poles s / r that a plane velocity has at the wells.
Expression potential_of_poles(const Expressions &velocity, const std::vector<Well> &wells,
                              double size) {
  const double offset = 1e-6 * size;
  Expression potential;
  for (const Well &well : wells) {
    const auto speed_at = [&](double shift) {
      return substitute(velocity[0],
                        {{Variable::x, well.start[0] + shift}, {Variable::y, well.start[1]}});
    };
    const Expression dx = coordinate(0) - well.start[0];
    const Expression dy = coordinate(1) - well.start[1];
    potential = potential - offset / 4 * (speed_at(offset) - speed_at(-offset)) *
                                call(Op::log, dx * dx + dy * dy);
  }
  return potential;
}

/// q = V - grad h, where h is as small as the wells allow. A side lets the difference pass in
/// proportion to the share of V that crosses it, so a wall stays one. No quadrature can follow a
/// pole of V, so h takes the poles over.
void correct_velocity(const Reader &reader, const std::vector<Well> &wells,
                      const CoarseMesh &coarse, Problem &head) {
  for (const Key *key : all_keys())
    if (key->section() == "Flow" && key != &keys::wells && !reader.parameters.is_default(*key))
      reader.fail(*key, "it needs Flow/Conductivity");
  if (reader.is_empty(keys::velocity))
    reader.fail(keys::wells, "the wells need Flow/Conductivity, or a Problem/Velocity");
  Expressions velocity =
      reader.formulas(keys::velocity, reader.text(keys::velocity), reader.space_time);
  velocity.resize(reader.dim);
  const double size = norm(coarse.upper - coarse.lower);
  const Expression poles = reader.dim == 2 && coarse.symmetry == Symmetry::none
                               ? potential_of_poles(velocity, wells, size)
                               : 0.;
  Expression square;
  for (int d = 0; d < reader.dim; ++d) {
    square = square + velocity[d] * velocity[d];
    Expression rest = velocity[d] + derivative(poles, d);
    for (const Well &well : wells) {
      Expression distance;
      for (int e = 0; e < reader.dim; ++e)
        if (well.start[e] == well.end[e])
          distance = distance + call(Op::abs, coordinate(e) - well.start[e]);
      rest = choose(call(Op::less, 1e-9 * size, distance), rest, 0.);
    }
    head.drive.push_back(-rest);
  }
  head.diffusivity.entries = {1.};
  const Expression outflow = normal_part(velocity);
  const Expression share = call(Op::abs, outflow) / call(Op::max, call(Op::sqrt, square), 1e-140);
  const Expression leak = (share + 1e-7) / size;
  for (const bool is_axis : patches_on_axis(coarse))
    head.boundaries.push_back(
        is_axis ? BoundaryCondition{}
                : BoundaryCondition{boundary_kind("Robin"), leak * poles - outflow, leak});
}

Expressions read_dispersivities(const Reader &reader) {
  Expressions lengths;
  for (const std::string &text : split(replaced(reader.text(keys::dispersivity), ";", ","), ','))
    lengths.push_back(reader.formula(keys::dispersivity, text, reader.space));
  if (lengths.size() > 3 || (lengths.size() == 1 && reader.dim > 1))
    reader.fail(keys::dispersivity, "give the longitudinal and the transverse one, and perhaps the "
                                    "vertical one, as in \"10, 1\"");
  for (const Expression &length : lengths)
    if (length.is_constant() && length.value() < 0.)
      reader.fail(keys::dispersivity, "a dispersivity cannot be negative");
  if (reader.dim < 3)
    lengths.resize(std::min<std::size_t>(lengths.size(), 2));
  return ranges::all_of(lengths, [](const Expression &e) { return e.is(0); }) ? Expressions()
                                                                              : lengths;
}

/// Whether the Flow has wells alone, for a given velocity.
bool only_corrects_velocity(const Reader &reader) {
  return reader.is_empty(keys::conductivity) && reader.is_empty(keys::region_conductivity);
}

bool is_carried(const Reader &reader, const Problem &problem, bool disperses) {
  const Parameters &parameters = reader.parameters;
  if (!has_flow(parameters) || parameters.is_own(keys::velocity) || parameters.is_own(keys::flux))
    return false;
  if (only_corrects_velocity(reader))
    return true;
  if (!reader.is_empty(keys::velocity) || !reader.is_empty(keys::flux) || problem.is_potential)
    return false;
  // A file that says nothing of u asks for the flow alone.
  const std::array data{&keys::initial_value, &keys::well_values, &keys::recharge_value,
                        &keys::point_sources, &keys::source};
  const auto speaks_of_u = [&](const Key *key) {
    return !parameters.is_default(*key) &&
           (key->section() == "Boundary conditions" || key->section() == "Interfaces" ||
            ranges::contains(data, key));
  };
  const auto gives_value = [](const auto &entry) {
    return entry.first.key->role == Key::Role::value_of_species &&
           entry.second.first != entry.first.key->default_value;
  };
  return disperses || problem.has_diffusion() || !problem.constraints.empty() ||
         (reader.species().size() < 2 &&
          (ranges::any_of(all_keys(), speaks_of_u) ||
           ranges::any_of(parameters.species_values(), gives_value)));
}

} // namespace

bool has_flow(const Parameters &parameters) {
  return ranges::any_of(all_keys(), [&](const Key *key) {
    return key->section() == "Flow" && !parameters.is_default(*key);
  });
}

FlowProblem read_flow(const Reader &reader) {
  return {read_wells(reader), only_corrects_velocity(reader),
          reader.formula_or_zero(keys::specific_storage, reader.space)};
}

Problem read_head(const Reader &reader, const std::vector<Problem> &species,
                  const CoarseMesh &coarse) {
  Problem head;
  head.is_head = true;
  head.traits.own_words = {
      {"Problem/Diffusivity or a boundary condition", "Flow/Conductivity, Head or Inflow"},
      {"Problem/Diffusivity", "Flow/Conductivity"},
      {"the diffusivity or a Robin coefficient", "Flow/Conductivity"},
      {"Problem/Source", "Flow/Recharge"},
      {"Problem/Storage or Capacity", "Flow/Storage"},
      {"Problem/Storage", "Flow/Storage"},
      {"Problem/Initial value", "Flow/Initial head"},
      {"a rate at a point", "Flow/Wells"},
      {"a boundary condition", "Flow/Head or Inflow"}};
  head.dim = head.diffusivity.dim = reader.dim;
  head.symmetry = coarse.symmetry;
  head.flux = Flux(Expressions(reader.dim));
  const std::vector<Well> wells = read_wells(reader);
  for (const Well &well : wells)
    head.loads.push_back({{well.start[0], well.start[1], well.start[2]}, well.rate});
  const Translation translated(reader, species);
  read_head_storage(reader, translated, head);
  if (only_corrects_velocity(reader)) {
    correct_velocity(reader, wells, coarse, head);
    return head;
  }
  head.diffusivity =
      read_diffusivity(reader, keys::conductivity, keys::region_conductivity, coarse.regions);
  for (Expression &entry : head.diffusivity.entries)
    entry = translated(keys::conductivity, entry);
  if (const Expression buoyancy = translated(keys::buoyancy); buoyancy.depends_on(Variable::u))
    reader.fail(keys::buoyancy, "it may use the species, but not head");
  else if (!buoyancy.is(0))
    (head.drive = Expressions(reader.dim)).back() = buoyancy;
  if (reader.says(keys::recharge, "manufactured"))
    head.is_manufactured = 1.;
  else
    head.source = translated(keys::recharge);
  head.starts_steady = reader.says(keys::initial_head, "steady") && !reader.defines("steady");
  if (!head.starts_steady)
    head.initial_value = reader.formula_or_zero(keys::initial_head, reader.space_time);
  head.boundaries = read_head_sides(reader, translated, coarse);
  return head;
}

void read_flow_pieces(const Reader &reader, const std::vector<const Reader *> &species_readers,
                      const CoarseMesh &coarse, std::vector<Problem> &problems) {
  if (only_corrects_velocity(reader))
    return;
  const Translation translated(reader, {problems.begin(), problems.end() - 1});
  const std::vector<const KeyReader *> readers(species_readers.begin(), species_readers.end());
  const FlowInput input{reader, readers, coarse,
                        [&](const Key &key, const Expression &f) { return translated(key, f); },
                        reader.says(find_key("Time/Steady"), "true")};
  for (const FlowReading &reading : registry<FlowReading>())
    reading.read(input, problems);
}

void read_carriage(const Reader &reader, Problem &problem) {
  const Expressions &dispersivities = problem.dispersivities = read_dispersivities(reader);
  if (!dispersivities.empty() &&
      (variables_of(problem.diffusivity.entries) & bit(Variable::u)) != 0)
    reader.fail(keys::dispersivity, "it does not go with a Diffusivity that depends on a species");
  if (!is_carried(reader, problem, !dispersivities.empty())) {
    for (const Key *key : {&keys::well_values, &keys::recharge_value})
      if (!reader.parameters.is_default(*key) &&
          (!has_flow(reader.parameters) || reader.parameters.is_own(*key)))
        reader.fail(*key, "it applies only to a species that a Flow carries. That needs a "
                          "diffusivity or a dispersivity, and no velocity of its own");
    if (!dispersivities.empty() && problem.flux.is_nonlinear())
      reader.fail(keys::dispersivity, "it needs a velocity, not a nonlinear Flux");
    if (!dispersivities.empty() && problem.has_convection())
      problem.diffusivity =
          with_dispersion(problem.diffusivity, problem.flux.velocity, dispersivities);
    return;
  }
  problem.dispersivities = with_jumps_on_faces(dispersivities);
  Expressions components;
  for (int d = 0; d < reader.dim; ++d)
    components.push_back(FieldSymbol{FieldSymbol::Kind::flux, d}(0.) * Variable::u);
  problem.flux = Flux(components);
  problem.is_incompressible = false;
  const std::size_t n_wells = reader.point_entries(keys::wells).size();
  Expressions values = reader.formulas(
      keys::well_values, reader.is_empty(keys::well_values) ? "0" : reader.text(keys::well_values),
      bit(Variable::t));
  if (values.size() != 1 && values.size() != n_wells)
    reader.fail(keys::well_values,
                "it has {} values, separated by \";\", but Flow/Wells has {} wells", values.size(),
                n_wells);
  values.resize(n_wells, Expression(values[0]));
  problem.solute = {values, reader.formula_or_zero(keys::recharge_value, reader.space_time)};
}

} // namespace plume
