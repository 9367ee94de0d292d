#include <plume/simulation/read_problem.h>

#include <plume/base/text.h>
#include <plume/formula/jumps.h>

#include <fmt/format.h>

namespace plume {
namespace {

/// Gives each part of a grouping at most one entry, from one or several keys.
class Claims {
public:
  struct Claim {
    std::string key;
    std::string value;
    /// The name under which the entry reached the part.
    std::string name;
    std::size_t entry;
  };

  Claims(const Reader &source, const Grouping &groups, std::string what)
      : reader(source), grouping(groups), noun(std::move(what)), claims(grouping.n_parts()) {}

  void add(const std::string &key, const std::vector<Reader::Entry> &entries) {
    for (const auto &[names, value] : entries) {
      ++n_entries;
      for (const std::string &name : names)
        add({key, value, name, n_entries});
    }
  }

  const std::optional<Claim> &of(int part) const { return claims[part] ? claims[part] : rest; }

  std::string label(int part) const {
    std::vector<std::string> labels;
    for (const int group : grouping.parts[part])
      labels.push_back(grouping.groups[group].label());
    return joined(labels, " and ");
  }

  std::string what_the_mesh_has() const {
    return grouping.groups.empty() ? "The mesh has none: it is periodic all round"
                                   : "The mesh has: " + joined(grouping.labels());
  }

private:
  void add(const Claim &claim) {
    const auto take = [&](std::optional<Claim> &holder) {
      if (holder && holder->entry != claim.entry)
        reader.fail(claim.key, fmt::format(R"("{}" claims a {} that "{}" in {} already has)",
                                           claim.name, noun, holder->name, holder->key));
      holder = claim;
    };
    if (folded(claim.name) == "all")
      return take(rest);
    const int group = grouping.find(claim.name);
    if (group < 0)
      reader.fail(claim.key,
                  fmt::format("there is no {} \"{}\". {}", noun, claim.name, what_the_mesh_has()));
    for (int part = 0; part < grouping.n_parts(); ++part)
      if (grouping.part_lies_in(part, group))
        take(claims[part]);
  }

  const Reader &reader;
  const Grouping &grouping;
  std::string noun;
  std::vector<std::optional<Claim>> claims;
  std::optional<Claim> rest;
  std::size_t n_entries = 0;
};

Flux read_flux(const Reader &reader) {
  const bool is_linear = !reader.is_empty("Problem/Velocity");
  if (is_linear && !reader.is_empty("Problem/Flux"))
    reader.fail("Problem/Flux", "give either Velocity or Flux, not both");
  const std::string key = is_linear ? "Problem/Velocity" : "Problem/Flux";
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

Diffusivity parse_diffusivity(const Reader &reader, const std::string &key,
                              const std::string &text) {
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
  Diffusivity result =
      parse_diffusivity(reader, "Problem/Diffusivity", reader.text("Problem/Diffusivity"));
  Claims claims(reader, regions, "region");
  claims.add("Problem/Region diffusivity", reader.entries("Problem/Region diffusivity"));
  for (int part = 0; part < regions.n_parts(); ++part)
    if (const auto &claim = claims.of(part)) {
      const Diffusivity own = parse_diffusivity(reader, claim->key, claim->value);
      Expressions entries(own.is_scalar() && result.is_scalar() ? 1 : reader.dim * reader.dim);
      for (int i = 0; i < static_cast<int>(entries.size()); ++i)
        entries[i] = in_region(part, own.entry(i / reader.dim, i % reader.dim),
                               result.entry(i / reader.dim, i % reader.dim));
      result.entries = entries;
    }
  return result;
}

const Expression &exact_solution(const Reader &reader, const Problem &problem,
                                 const std::string &key) {
  if (!problem.exact)
    reader.fail(key, "this needs Problem/Exact solution");
  return *problem.exact;
}

Expression read_source(const Reader &reader, const Problem &problem, const Grouping &regions) {
  const auto parse = [&](const std::string &key, const std::string &text) {
    if (folded(text) == "manufactured")
      return problem.manufactured_source(exact_solution(reader, problem, key));
    return reader.formula(key, text.empty() ? "0" : text, reader.space_time | bit(Variable::u));
  };
  Expression source = parse("Problem/Source", reader.text("Problem/Source"));
  Claims claims(reader, regions, "region");
  claims.add("Problem/Region source", reader.entries("Problem/Region source"));
  for (int part = 0; part < regions.n_parts(); ++part)
    if (const auto &claim = claims.of(part))
      source = in_region(part, parse(claim->key, claim->value), source);
  return source;
}

void refuse_inner_groups(const Reader &reader, const std::string &key, const CoarseMesh &coarse) {
  for (const Reader::Entry &entry : reader.entries(key))
    for (const std::string &name : entry.names)
      if (const bool is_interior = coarse.interior_faces.find(name) >= 0;
          folded(name) != "all" && coarse.boundaries.find(name) < 0 &&
          (is_interior || coarse.periodic_faces.find(name) >= 0))
        reader.fail(
            key,
            fmt::format(
                "the faces of \"{}\" are {}, so they take no condition. The boundary has: {}", name,
                is_interior ? "interior" : "joined by a period",
                coarse.boundaries.groups.empty() ? "nothing" : joined(coarse.boundaries.labels())));
}

std::vector<BoundaryCondition> read_boundaries(const Reader &reader, const Problem &problem,
                                               const CoarseMesh &coarse) {
  const Grouping &sides = coarse.boundaries;
  Claims claims(reader, sides, "boundary");
  std::map<std::string, BoundaryKind> kinds;
  for (const BoundaryKind kind : {BoundaryKind::dirichlet, BoundaryKind::neumann,
                                  BoundaryKind::total_flux, BoundaryKind::robin}) {
    kinds[boundary_key(kind)] = kind;
    refuse_inner_groups(reader, boundary_key(kind), coarse);
    claims.add(boundary_key(kind), reader.entries(boundary_key(kind)));
  }
  const std::string robin_key = "Boundary conditions/Robin coefficient";
  const std::string &robin_text = reader.text(robin_key);
  Claims coefficients(reader, sides, "boundary");
  const bool is_one_formula = !robin_text.empty() && robin_text.find(':') >= robin_text.find('?');
  coefficients.add(robin_key, is_one_formula ? std::vector<Reader::Entry>{{{"all"}, robin_text}}
                                             : reader.entries(robin_key));

  const Variables variables = reader.space_time | reader.space * bit(Variable::nx);
  std::vector<BoundaryCondition> conditions(sides.n_parts());
  std::vector<std::string> bare;
  for (int patch = 0; patch < sides.n_parts(); ++patch) {
    const auto &claim = claims.of(patch);
    const auto &coefficient = coefficients.of(patch);
    if (!claim) {
      bare.push_back(claims.label(patch));
      continue;
    }
    BoundaryCondition &condition = conditions[patch];
    condition.kind = kinds[claim->key];
    if (condition.kind == BoundaryKind::robin && !coefficient)
      reader.fail(claim->key, fmt::format("the side {} also needs an entry in Robin coefficient",
                                          claims.label(patch)));
    if (condition.kind == BoundaryKind::robin)
      condition.coefficient = reader.formula(robin_key, coefficient->value, variables);
    else if (coefficient && folded(coefficient->name) != "all")
      reader.fail(robin_key,
                  fmt::format("the side {} has no Robin condition", claims.label(patch)));
    condition.data =
        folded(claim->value) == "exact"
            ? problem.manufactured_data(condition, exact_solution(reader, problem, claim->key))
            : reader.formula(claim->key, claim->value, variables);
    if (folded(claim->value) == "exact")
      condition.slope = normal_part(problem.gradient(*problem.exact));
  }
  if (!bare.empty())
    throw InputError(
        fmt::format("{}: Boundary conditions: these sides have no condition: {}. Give each one, "
                    "name them with \"all\", or join them by Mesh/Periodic. {}",
                    reader.parameters.main_file.place, joined(bare), claims.what_the_mesh_has()));
  return conditions;
}

} // namespace

std::string boundary_key(BoundaryKind kind) {
  return std::string("Boundary conditions/") +
         std::array{"Dirichlet", "Neumann", "Total flux", "Robin"}[static_cast<int>(kind)];
}

Problem read_problem(const Reader &reader, const CoarseMesh &coarse) {
  Problem problem;
  problem.dim = reader.dim;
  problem.flux = read_flux(reader);
  problem.diffusivity = read_diffusivity(reader, coarse.regions);
  if (!reader.is_empty("Problem/Exact solution"))
    problem.exact = reader.formula("Problem/Exact solution", reader.space_time);
  if (!reader.is_empty("Problem/Initial value") && !reader.says("Problem/Initial value", "exact"))
    problem.initial_value = reader.formula("Problem/Initial value", reader.space_time);
  else if (problem.exact)
    problem.initial_value = *problem.exact;
  else
    reader.fail("Problem/Initial value", "give an initial value, or an exact solution");
  problem.source = read_source(reader, problem, coarse.regions);
  problem.boundaries = read_boundaries(reader, problem, coarse);
  // A jump within a cell would leave no moderate penalty coercive, and stall the solvers.
  problem.diffusivity.entries = with_jumps_on_faces(problem.diffusivity.entries);
  return problem;
}

} // namespace plume
