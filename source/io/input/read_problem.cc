#include <plume/io/input/read_problem.h>

#include <plume/base/formula/calculus.h>
#include <plume/base/formula/jumps.h>
#include <plume/base/formula/placeholder.h>
#include <plume/base/text.h>
#include <plume/fem/features/nonlinear_parts.h>
#include <plume/io/input/read_flow.h>
#include <plume/io/input/settings.h>
#include <plume/mesh/claims.h>
#include <plume/solve/policy.h>
#include <plume/weak_form.h>

#include <fmt/format.h>

namespace plume {

namespace keys {
const Key velocity{"Problem/Velocity", "",
                   "V of the flux F = V u, in length/time, components separated by `;`. It may use "
                   "species and gradients, as in `-grad_x(phi)`. Give "
                   "this or Flux; with neither there is no convection."};
const Choice<Switch> incompressible{
    "Problem/Incompressible",
    {{"auto", Switch::automatic}, {"true", Switch::on}, {"false", Switch::off}},
    "`true` takes the divergence out of the velocity, so that a constant u stays constant. `auto` "
    "is true for a velocity from Data."};
const Key flux{
    "Problem/Flux", "",
    "Any flux F(u, x, t), components separated by `;`. It may use species and gradients."};
const Key diffusivity{"Problem/Diffusivity", "0",
                      "D(u, x, t) in length^2/time: one formula, or a symmetric matrix row by row, "
                      "as in `a; b; b; c`."};
const Key source{"Problem/Source", "0",
                 "s(u, x, t), in u/time. `manufactured` derives it from the exact solution."};
const Key point_sources{"Problem/Point sources", "",
                        "Positions, each with the mass that it adds in a unit of time, as in `0.5, "
                        "0.2: 3*(t<1); 1, 1: 2`. A position may depend on t."};
const Key initial_value{
    "Problem/Initial value", "",
    "u at the start time. Empty: the exact solution. For a steady run or a potential it is the "
    "first guess, by default 0, or in a nonlinear problem a value that the sides suggest."};
const Key exact_solution{"Problem/Exact solution", "",
                         "u(x, t), if it is known. It turns on the error table."};
const Key region_diffusivity{
    "Problem/Region diffusivity", "",
    "Replaces Diffusivity in physical volumes of a Gmsh mesh, as in `steel: 1e-5; clay, 3: 0.1`."};
const Key region_source{"Problem/Region source", "",
                        "Replaces Source in physical volumes of a Gmsh mesh, as in `heater: 100`."};
} // namespace keys

namespace {

Flux read_flux(const Reader &reader) {
  // What a species sets itself replaces both.
  const Parameters &parameters = reader.parameters;
  const bool has_own = parameters.is_own(keys::velocity) || parameters.is_own(keys::flux);
  const auto counts = [&](const Key &key) {
    return !reader.is_empty(key) && (!has_own || parameters.is_own(key));
  };
  const bool is_linear = counts(keys::velocity);
  if (is_linear && counts(keys::flux))
    reader.fail(keys::flux, "give either Velocity or Flux, not both");
  const Key &key = is_linear ? keys::velocity : keys::flux;
  if (!counts(key) || reader.says(key, "0"))
    return Flux(Expressions(reader.dim));
  Expressions components =
      reader.formulas(key, reader.text(key), reader.space_time | bit(Variable::u) | gradients_bit);
  if (static_cast<int>(components.size()) != reader.dim)
    reader.fail(
        key,
        fmt::format("Dimension = {0} needs {0} components, separated by \";\", but there are {1}",
                    reader.dim, components.size()));
  for (Expression &component : components)
    component = is_linear ? component * Variable::u : component;
  return Flux(components);
}

bool read_incompressible(const Reader &reader, const Flux &flux) {
  const Switch choice = reader.choice(keys::incompressible);
  if (choice == Switch::on && (flux.is_nonlinear() || !species_in(flux.components).empty()))
    reader.fail(keys::incompressible,
                "it needs a Velocity that does not depend on the solution, not a nonlinear Flux");
  bool has_data = false;
  for (const auto &entry : reader.supplied.files)
    for (const char *suffix : {"", "_x", "_y", "_z"})
      has_data = has_data || (entry.second.covers &&
                              mentions_name(reader.text(keys::velocity), entry.first + suffix));
  return flux.kind == FluxKind::linear && species_in(flux.components).empty() &&
         is_on(choice, policy::makes_incompressible(has_data));
}

Diffusivity parse_diffusivity(const Reader &reader, const Key &key, const std::string &text) {
  Diffusivity result{reader.dim,
                     reader.formulas(key, text.empty() ? "0" : text,
                                     reader.space_time | bit(Variable::u) | gradients_bit)};
  if (!result.is_scalar() && static_cast<int>(result.entries.size()) != reader.dim * reader.dim)
    reader.fail(key, fmt::format("it needs 1 component, or the {} of a matrix, but there are {}",
                                 reader.dim * reader.dim, result.entries.size()));
  return result;
}

void read_point_sources(const Reader &reader, Problem &problem) {
  const Key &key = keys::point_sources;
  for (const auto &[place, rate] : reader.point_entries(key)) {
    const std::vector<std::string> coordinates = reader.components(key, place, false);
    PointLoad load{{}, reader.formula(key, rate, reader.space_time | bit(Variable::u))};
    for (int d = 0; d < reader.dim; ++d) {
      load.path[d] = reader.formula(key, coordinates[d], bit(Variable::t));
      load.rate = substitute(load.rate, static_cast<Variable>(d), load.path[d]);
    }
    const auto &[x, y, z] = load.path;
    const bool moves = variables_of({x, y, z}) != 0;
    if (!placeholders_in({load.rate}).empty() || (moves && load.rate.depends_on(Variable::u)))
      reader.fail(key, "a rate cannot use the Flow, and that of a moving point cannot use u");
    if (moves) {
      problem.loads.push_back(load);
      continue;
    }
    const Point position{x.value().hi, y.value().hi, z.value().hi};
    problem.point_sources.push_back({position, load.rate});
    // Its value at the point itself is infinite, or 0 / 0.
    for (Expression speed : problem.flux.velocity) {
      for (int d = 0; d < 3; ++d)
        speed = substitute(speed, static_cast<Variable>(d), position[d]);
      speed = substitute(speed, Variable::t, 0.37);
      if (speed.is_constant() && !std::isfinite(speed.value().hi))
        reader.fail(key,
                    fmt::format("the velocity has a pole at {}, as at a well, which no cell can "
                                "hold. Give its rate of water in Flow/Wells, and its value in "
                                "Problem/Well values",
                                point_text(position, reader.dim)));
    }
  }
}

Problem read_problem(const Reader &reader, const Problem::Solutions &exact,
                     const CoarseMesh &coarse) {
  Problem problem;
  problem.dim = reader.dim;
  problem.symmetry = coarse.symmetry;
  read_storage(reader, coarse.regions, problem);
  problem.flux = read_flux(reader);
  problem.is_incompressible = read_incompressible(reader, problem.flux);
  problem.diffusivity =
      read_diffusivity(reader, keys::diffusivity, keys::region_diffusivity, coarse.regions);
  read_carriage(reader, problem);
  if (problem.carriage && !reader.is_empty(keys::water_content) && !problem.storage &&
      reader.parameters.is_default(keys::capacity) && reader.is_empty(keys::region_capacity))
    problem.storage = water_content(reader) * Variable::u;
  read_interfaces(reader, coarse, problem);
  if (exact.count(Variable::u) != 0)
    problem.exact = exact.at(Variable::u);
  if (!reader.is_empty(keys::initial_value) && !reader.says(keys::initial_value, "exact"))
    problem.initial_value = reader.formula(keys::initial_value, reader.space_time);
  else if (reader.is_empty(keys::initial_value) &&
           (reader.choice(keys::steady) || problem.is_potential))
    problem.initial_value = 0.;
  else if (problem.exact)
    problem.initial_value = *problem.exact;
  else if (!has_flow(reader.parameters))
    reader.fail(keys::initial_value, "give an initial value, or an exact solution");
  problem.source = read_by_region(
      reader, keys::source, keys::region_source, coarse.regions,
      [&](const Key &key, const std::string &text) {
        if (folded(text) != "manufactured")
          return reader.formula(key, text, reader.space_time | bit(Variable::u) | gradients_bit);
        Expressions used = problem.formulas();
        used.push_back(problem.storage.value_or(0.));
        require_exact(reader, exact, used, key);
        return problem.manufactured_source(exact);
      });
  read_point_sources(reader, problem);
  problem.boundaries = read_boundaries(reader, problem, exact, coarse);
  confine(reader, coarse, problem);
  // Like those of the diffusivity.
  problem.capacity = with_jumps_on_faces({problem.capacity})[0];
  return problem;
}

} // namespace

Diffusivity read_diffusivity(const Reader &reader, const Key &key, const Key &by_region,
                             const Grouping &regions) {
  Diffusivity result = parse_diffusivity(reader, key, reader.text(key));
  Claims claims(reader, regions, "region");
  claims.add(by_region, reader.entries(by_region));
  for (int part = 0; part < regions.n_parts(); ++part)
    if (const auto &claim = claims.of(part)) {
      const Diffusivity own = parse_diffusivity(reader, *claim->key, claim->value);
      Expressions entries(own.is_scalar() && result.is_scalar() ? 1 : reader.dim * reader.dim);
      for (int i = 0; i < static_cast<int>(entries.size()); ++i)
        entries[i] = in_region(part, own.entry(i / reader.dim, i % reader.dim),
                               result.entry(i / reader.dim, i % reader.dim));
      result.entries = entries;
    }
  return result;
}

Expression with_regions(const Reader &reader, Expression formula, const Key &by_region,
                        const Grouping &regions, const ParseFormula &parse) {
  Claims claims(reader, regions, "region");
  claims.add(by_region, reader.entries(by_region));
  for (int part = 0; part < regions.n_parts(); ++part)
    if (const auto &claim = claims.of(part))
      formula = in_region(part, parse(by_region, claim->value), formula);
  return formula;
}

void require_exact(const Reader &reader, const Problem::Solutions &exact,
                   const Expressions &formulas, const Key &key) {
  if (exact.count(Variable::u) == 0)
    reader.fail(key, "this needs Problem/Exact solution");
  if (!placeholders_in(formulas).empty())
    reader.fail(key, "the Flow has no exact solution to derive this from. Write it out");
  for (const int j : species_in(formulas))
    if (exact.count(Expression::species(j)) == 0)
      reader.fail(key, "this needs an Exact solution for the species " +
                           reader.species()[species_of(j)]);
}

std::vector<Problem> read_problems(const std::vector<const Reader *> &readers,
                                   const CoarseMesh &coarse) {
  std::vector<Problem> problems;
  const int n = static_cast<int>(readers.size());
  for (int i = 0; i < n; ++i) {
    Problem::Solutions exact;
    for (int j = 0; j < n; ++j)
      if (!readers[j]->is_empty(keys::exact_solution)) {
        const Expression solution =
            readers[j]->formula(keys::exact_solution, readers[j]->space_time);
        exact[unknown(j, i)] = solution;
        for (int d = 0; d < readers[j]->dim; ++d)
          exact[Expression::species(gradient_of(j, d))] = derivative(solution, d);
      }
    problems.push_back(read_problem(*readers[i], exact, coarse));
  }
  const std::vector<std::string> &names = readers[0]->species();
  const auto number_of = [&](const std::string &name) {
    const auto found = std::find(names.begin(), names.end(), name);
    if (found == names.end())
      readers[0]->fail(keys::species,
                       "an added term names \"" + name + "\", which is not among the species");
    return static_cast<int>(found - names.begin());
  };
  for (const auto &[form, species] : readers[0]->parameters.added_terms) {
    AddedTerm term{form, {}};
    for (const std::string &name : form->other_species())
      term.other_species.push_back(number_of(name));
    for (int i = 0; i < n; ++i)
      if (species.empty() || number_of(species) == i)
        problems[i].added_terms.push_back(term);
  }
  if (const Reader &whole = readers[0]->common != nullptr ? *readers[0]->common : *readers[0];
      has_flow(whole.parameters))
    problems.push_back(read_head(whole, problems, coarse));
  return problems;
}

} // namespace plume
