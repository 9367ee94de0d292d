#include <plume/fem/features/integration_domains.h>
#include <plume/io/input/read_flow.h>
#include <plume/io/input/read_problem.h>
#include <plume/mesh/cell_geometry.h>
#include <plume/mesh/claims.h>

#include <cstdint>

namespace plume {

namespace keys {
const Key dirichlet{
    "Boundary conditions/Dirichlet", "",
    "u = g. Entries are `names: formula`, separated by `;`. A box has the sides left, right, "
    "bottom, top, back and front (0 to 5); `all` stands for each side that no other entry names. "
    "The formula `exact` takes any kind of data from the exact solution."};
const Key neumann{"Boundary conditions/Neumann", "",
                  "D grad u . n = g, with n the outer normal. Here and in the next three keys, a "
                  "formula may use u."};
const Key total_flux{"Boundary conditions/Total flux", "",
                     "(F - D grad u) . n = g, so inflow is negative."};
const Key open{"Boundary conditions/Open", "",
               "What flows in has this value, what flows out has its own, and nothing diffuses. "
               "With a Flow, a side without a condition is open with 0."};
const Key robin{"Boundary conditions/Robin", "", "D grad u . n + a u = g."};
const Key robin_coefficient{"Boundary conditions/Robin coefficient", "",
                            "a >= 0, in length/time, for each side with a Robin condition: "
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

const std::map<const Key *, BoundaryKind> &kinds() {
  static const std::map<const Key *, BoundaryKind> known{
      {&keys::dirichlet, BoundaryKind::dirichlet},
      {&keys::neumann, BoundaryKind::neumann},
      {&keys::total_flux, BoundaryKind::total_flux},
      {&keys::open, BoundaryKind::neumann},
      {&keys::robin, BoundaryKind::robin}};
  return known;
}

bool is_for_all(const Claims::Claim &claim) {
  return folded(claim.name) == "all";
}

/// Who gives each side its condition. A species' own keys go before the common ones, and among
/// those a side's name before `all`. Last come the common keys that the species has replaced.
class Conditions {
public:
  Conditions(const Reader &reader, const CoarseMesh &coarse, bool inherits)
      : tiers(3, Claims(reader, coarse.boundaries, "boundary")) {
    for (const Key *key : all_keys()) {
      if (kinds().count(key) == 0)
        continue;
      refuse_inner_groups(reader, *key, coarse);
      const bool is_own = reader.common == nullptr || reader.parameters.is_own(*key);
      if (is_own || inherits)
        tiers[is_own ? 0 : 1].add(*key, reader.entries(*key));
      if (is_own && inherits && reader.common != nullptr)
        tiers[2].add(*key, reader.common->entries(*key));
    }
  }

  std::optional<Claims::Claim> of(int patch) const {
    const auto &own = tiers[0].of(patch);
    const auto &common = tiers[1].of(patch);
    return own && (!is_for_all(*own) || !common || is_for_all(*common)) ? own
           : common                                                     ? common
                                                                        : tiers[2].of(patch);
  }

  std::vector<Claims> tiers;
};

/// Whether the flow is sure to leave through all of the patch, at all times.
bool is_outlet(const Problem &problem, const CoarseMesh &coarse, int patch) {
  const ReferenceCell &reference = coarse.reference;
  Enclosure speed({normal_part(problem.flux.speed())});
  VariableBox box = domain_box(coarse, {-HUGE_VAL, HUGE_VAL});
  box[Variable::u] = box[Variable::t];
  for (int i = 0; i < static_cast<int>(coarse.links.size()); ++i) {
    if (coarse.links[i].patch != patch)
      continue;
    const int face = i % reference.n_faces();
    const CellGeometry<double> cell(coarse, {static_cast<std::uint32_t>(i / reference.n_faces())});
    const Point area = cell.at(reference.faces[face].centre).area_vector(reference, face);
    BoundingBox places;
    for (const int v : reference.faces[face].vertices)
      places.include(cell.position(reference.vertices[v]));
    for (int d = 0; d < 3; ++d) {
      box.sides[d] = {places.lower[d], places.upper[d]};
      box.sides[static_cast<int>(Variable::nx) + d] = {area[d], area[d]};
    }
    if (speed.evaluate(box); !(speed[0].low > 0))
      return false;
  }
  return true;
}

/// Those that none of the species' regions reaches.
std::vector<bool> patches_abroad(const Problem &problem, const CoarseMesh &coarse) {
  std::vector<bool> is_abroad(coarse.boundaries.n_parts(), !problem.home_regions.empty());
  for (int i = 0; i < static_cast<int>(coarse.links.size()) && !problem.home_regions.empty(); ++i)
    if (coarse.links[i].patch >= 0 &&
        problem.lives_in(coarse.region_of(i / coarse.reference.n_faces())))
      is_abroad[coarse.links[i].patch] = false;
  return is_abroad;
}

/// Moves what depends on the solution out of the data and the coefficient.
void split_coupled_data(BoundaryCondition &side) {
  if (side.coefficient.depends_on(Variable::u))
    side.data = side.data - std::exchange(side.coefficient, 0.) * Variable::u;
  if (side.data.depends_on(Variable::u))
    side.coupled_data = std::exchange(side.data, 0.);
}

} // namespace

std::vector<bool> patches_on_axis(const CoarseMesh &coarse) {
  std::vector<bool> on_axis(coarse.boundaries.n_parts(), coarse.symmetry != Symmetry::none);
  const ReferenceCell &reference = coarse.reference;
  for (int i = 0; i < static_cast<int>(coarse.links.size()) && coarse.symmetry != Symmetry::none;
       ++i)
    if (const int patch = coarse.links[i].patch;
        patch >= 0 &&
        CellGeometry<double>(coarse, {static_cast<std::uint32_t>(i / reference.n_faces())})
                .position(reference.faces[i % reference.n_faces()].centre)[0] >
            1e-9 * coarse.upper[0])
      on_axis[patch] = false;
  return on_axis;
}

std::set<std::string> names_with_condition(const Reader &reader) {
  std::set<std::string> names;
  const auto add_from = [&](const Reader &source) {
    for (const auto &kind : kinds())
      for (const Reader::Entry &entry : source.entries(*kind.first))
        for (const std::string &name : entry.names)
          names.insert(folded(name));
  };
  add_from(reader);
  for (const char *path : {"Flow/Head", "Flow/Inflow"})
    for (const Reader::Entry &entry : reader.entries(find_key(path)))
      for (const std::string &name : entry.names)
        names.insert(folded(name));
  for (std::size_t species = 0; species < reader.species().size(); ++species)
    add_from(Reader(reader, species));
  return names;
}

std::vector<BoundaryCondition> read_boundaries(const Reader &reader, const Problem &problem,
                                               const Problem::Solutions &exact,
                                               const CoarseMesh &coarse) {
  const Grouping &sides = coarse.boundaries;
  const bool is_mobile = problem.has_convection() || problem.has_diffusion();
  const Conditions given(reader, coarse, is_mobile);
  const Claims &claims = given.tiers[0];
  const Key &robin_key = keys::robin_coefficient;
  const std::string &robin_text = reader.text(robin_key);
  Claims coefficients(reader, sides, "boundary");
  const bool is_one_formula = !robin_text.empty() && robin_text.find(':') >= robin_text.find('?');
  coefficients.add(robin_key, is_one_formula ? std::vector<Reader::Entry>{{{"all"}, robin_text}}
                                             : reader.entries(robin_key));

  const Variables variables = reader.space_time | reader.space * bit(Variable::nx);
  const std::vector<bool> on_axis = patches_on_axis(coarse);
  std::vector<BoundaryCondition> conditions(sides.n_parts(), {BoundaryKind::neumann, 0., 0., 0.});
  const std::vector<bool> is_abroad = patches_abroad(problem, coarse);
  std::vector<std::string> bare;
  for (int patch = 0; patch < sides.n_parts(); ++patch) {
    const auto claim = given.of(patch);
    const auto &coefficient = coefficients.of(patch);
    if (!claim && has_flow(reader.parameters))
      conditions[patch].inflow_value = 0.;
    else if (!claim && is_mobile && !on_axis[patch] && !is_abroad[patch])
      bare.push_back(claims.label(patch));
    if (!claim)
      continue;
    BoundaryCondition condition;
    condition.kind = kinds().at(claim->key);
    if (condition.kind == BoundaryKind::robin && !coefficient && !on_axis[patch])
      reader.fail(*claim->key, fmt::format("the side {} also needs an entry in Robin coefficient",
                                           claims.label(patch)));
    if (condition.kind == BoundaryKind::robin && coefficient)
      condition.coefficient =
          reader.formula(robin_key, coefficient->value, variables | bit(Variable::u));
    else if (coefficient && !is_for_all(*coefficient) &&
             (reader.common == nullptr || reader.parameters.is_own(robin_key)))
      reader.fail(robin_key,
                  fmt::format("the side {} has no Robin condition", claims.label(patch)));
    const bool is_exact = folded(claim->value) == "exact";
    if (claim->key == &keys::open) {
      if (is_exact)
        require_exact(reader, exact, {}, keys::open);
      conditions[patch].inflow_value =
          is_exact ? *problem.exact : reader.formula(keys::open, claim->value, variables);
      continue;
    }
    if (is_exact) {
      Expressions used =
          condition.kind == BoundaryKind::dirichlet ? Expressions() : problem.formulas();
      used.push_back(condition.coefficient);
      require_exact(reader, exact, used, *claim->key);
      condition.slope = normal_part(problem.gradient(*problem.exact));
    }
    condition.data =
        is_exact
            ? problem.manufactured_data(condition, exact)
            : reader.formula(
                  *claim->key, claim->value,
                  variables | (condition.kind == BoundaryKind::dirichlet ? 0 : bit(Variable::u)));
    if (on_axis[patch] && !is_exact && !is_for_all(*claim) &&
        (condition.kind == BoundaryKind::dirichlet || !condition.data.is(0)))
      reader.fail(*claim->key,
                  fmt::format("the side {} is the axis, which has no area and takes no condition. "
                              "Give it a radius, or use Problem/Point sources",
                              claims.label(patch)));
    // Both follow the limit of a vanishing D. At an outlet, the flux leaves again at once.
    if (condition.kind == BoundaryKind::neumann && !problem.has_diffusion() && !is_exact &&
        !condition.data.is(0) && !on_axis[patch]) {
      if (!problem.has_convection())
        condition = {BoundaryKind::total_flux, -condition.data, 0., 0.};
      else if (!is_outlet(problem, coarse, patch))
        reader.fail(*claim->key,
                    fmt::format("the side {} is to have a flux D grad u . n of {}, but Diffusivity "
                                "is 0. Give it as a Total flux, where inflow is negative",
                                claims.label(patch), claim->value));
    }
    split_coupled_data(condition);
    if (!on_axis[patch])
      conditions[patch] = condition;
  }
  if (!bare.empty())
    throw InputError(fmt::format(
        "{}: Boundary conditions: these sides have no condition{}: {}. Give each one, "
        "name them with \"all\", or join them by Mesh/Periodic. {}",
        reader.parameters.main_file.place,
        reader.common == nullptr ? "" : " for the species " + reader.parameters.species_name(),
        joined(bare), claims.what_the_mesh_has()));
  return conditions;
}

} // namespace plume
