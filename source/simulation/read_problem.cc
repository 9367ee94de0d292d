#include <plume/simulation/read_problem.h>

#include <plume/base/text.h>
#include <plume/formula/jumps.h>
#include <plume/simulation/claims.h>
#include <plume/simulation/settings.h>

#include <fmt/format.h>

namespace plume {

namespace keys {
const Key velocity{"Problem/Velocity", "",
                   "V(x, t) of the flux F = V u, in length/time, components separated by `;`. Give "
                   "this or Flux; with neither there is no convection."};
const Key flux{"Problem/Flux", "", "Any flux F(u, x, t), components separated by `;`."};
const Key diffusivity{
    "Problem/Diffusivity", "0",
    "D(x, t) in length^2/time: one formula, or a symmetric matrix row by row, as in `a; b; b; c`."};
const Key source{"Problem/Source", "0",
                 "s(u, x, t), in u/time. `manufactured` derives it from the exact solution."};
const Key initial_value{"Problem/Initial value", "",
                        "u at the start time. Empty: the exact solution, or 0 in a steady run."};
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
  const bool is_linear = !reader.is_empty(keys::velocity);
  if (is_linear && !reader.is_empty(keys::flux))
    reader.fail(keys::flux, "give either Velocity or Flux, not both");
  const Key &key = is_linear ? keys::velocity : keys::flux;
  if (reader.is_empty(key))
    return Flux(Expressions(reader.dim));
  Expressions components = reader.formulas(key, reader.text(key),
                                           reader.space_time | (is_linear ? 0 : bit(Variable::u)));
  if (static_cast<int>(components.size()) != reader.dim)
    reader.fail(
        key,
        fmt::format("Dimension = {0} needs {0} components, separated by \";\", but there are {1}",
                    reader.dim, components.size()));
  for (Expression &component : components)
    component = is_linear ? component * Variable::u : component;
  return Flux(components);
}

Diffusivity parse_diffusivity(const Reader &reader, const Key &key, const std::string &text) {
  Diffusivity result{reader.dim,
                     reader.formulas(key, text.empty() ? "0" : text, reader.space_time)};
  if (!result.is_scalar() && static_cast<int>(result.entries.size()) != reader.dim * reader.dim)
    reader.fail(key, fmt::format("it needs 1 component, or the {} of a matrix, but there are {}",
                                 reader.dim * reader.dim, result.entries.size()));
  return result;
}

Expression in_region(int part, const Expression &there, const Expression &elsewhere) {
  return choose(call(Op::equal, Variable::region, static_cast<double>(part)), there, elsewhere);
}

Diffusivity read_diffusivity(const Reader &reader, const Grouping &regions) {
  Diffusivity result = parse_diffusivity(reader, keys::diffusivity, reader.text(keys::diffusivity));
  Claims claims(reader, regions, "region");
  claims.add(keys::region_diffusivity, reader.entries(keys::region_diffusivity));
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

Expression read_source(const Reader &reader, const Problem &problem, const Grouping &regions) {
  const auto parse = [&](const Key &key, const std::string &text) {
    if (folded(text) == "manufactured")
      return problem.manufactured_source(require_exact(reader, problem, key));
    return reader.formula(key, text.empty() ? "0" : text, reader.space_time | bit(Variable::u));
  };
  Expression source = parse(keys::source, reader.text(keys::source));
  Claims claims(reader, regions, "region");
  claims.add(keys::region_source, reader.entries(keys::region_source));
  for (int part = 0; part < regions.n_parts(); ++part)
    if (const auto &claim = claims.of(part))
      source = in_region(part, parse(*claim->key, claim->value), source);
  return source;
}

} // namespace

const Expression &require_exact(const Reader &reader, const Problem &problem, const Key &key) {
  if (!problem.exact)
    reader.fail(key, "this needs Problem/Exact solution");
  return *problem.exact;
}

Problem read_problem(const Reader &reader, const CoarseMesh &coarse) {
  Problem problem;
  problem.dim = reader.dim;
  problem.flux = read_flux(reader);
  problem.diffusivity = read_diffusivity(reader, coarse.regions);
  if (!reader.is_empty(keys::exact_solution))
    problem.exact = reader.formula(keys::exact_solution, reader.space_time);
  if (!reader.is_empty(keys::initial_value) && !reader.says(keys::initial_value, "exact"))
    problem.initial_value = reader.formula(keys::initial_value, reader.space_time);
  else if (reader.is_empty(keys::initial_value) && reader.choice(keys::steady))
    problem.initial_value = 0.;
  else if (problem.exact)
    problem.initial_value = *problem.exact;
  else
    reader.fail(keys::initial_value, "give an initial value, or an exact solution");
  problem.source = read_source(reader, problem, coarse.regions);
  problem.boundaries = read_boundaries(reader, problem, coarse);
  problem.diffusivity.as_written = problem.diffusivity.entries;
  // A jump within a cell would leave no moderate penalty coercive, and stall the solvers.
  problem.diffusivity.entries = with_jumps_on_faces(problem.diffusivity.entries);
  return problem;
}

} // namespace plume
