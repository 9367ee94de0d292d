#include <plume/simulation/claims.h>
#include <plume/simulation/read_problem.h>

namespace plume {

namespace keys {
const Key dirichlet{
    "Boundary conditions/Dirichlet", "",
    "u = g. Entries are `names: formula`, separated by `;`. A box has the sides left, right, "
    "bottom, top, back and front (0 to 5); `all` stands for each side that no other entry names. "
    "The formula `exact` takes any kind of data from the exact solution."};
const Key neumann{"Boundary conditions/Neumann", "", "D grad u . n = g, with n the outer normal."};
const Key total_flux{"Boundary conditions/Total flux", "",
                     "(F - D grad u) . n = g, so inflow is negative."};
const Key robin{"Boundary conditions/Robin", "", "D grad u . n + a u = g."};
const Key robin_coefficient{"Boundary conditions/Robin coefficient", "",
                            "a(x, t) >= 0, in length/time, for each side with a Robin condition: "
                            "entries, or one formula for all."};
} // namespace keys

namespace {

void refuse_inner_groups(const Reader &reader, const Key &key, const CoarseMesh &coarse) {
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

} // namespace

std::vector<BoundaryCondition> read_boundaries(const Reader &reader, const Problem &problem,
                                               const CoarseMesh &coarse) {
  const Grouping &sides = coarse.boundaries;
  Claims claims(reader, sides, "boundary");
  const std::map<const Key *, BoundaryKind> kinds{{&keys::dirichlet, BoundaryKind::dirichlet},
                                                  {&keys::neumann, BoundaryKind::neumann},
                                                  {&keys::total_flux, BoundaryKind::total_flux},
                                                  {&keys::robin, BoundaryKind::robin}};
  for (const Key *key : all_keys())
    if (kinds.count(key) != 0) {
      refuse_inner_groups(reader, *key, coarse);
      claims.add(*key, reader.entries(*key));
    }
  const Key &robin_key = keys::robin_coefficient;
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
    condition.kind = kinds.at(claim->key);
    if (condition.kind == BoundaryKind::robin && !coefficient)
      reader.fail(*claim->key, fmt::format("the side {} also needs an entry in Robin coefficient",
                                           claims.label(patch)));
    if (condition.kind == BoundaryKind::robin)
      condition.coefficient = reader.formula(robin_key, coefficient->value, variables);
    else if (coefficient && folded(coefficient->name) != "all")
      reader.fail(robin_key,
                  fmt::format("the side {} has no Robin condition", claims.label(patch)));
    condition.data =
        folded(claim->value) == "exact"
            ? problem.manufactured_data(condition, require_exact(reader, problem, *claim->key))
            : reader.formula(*claim->key, claim->value, variables);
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

} // namespace plume
