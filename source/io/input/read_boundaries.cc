#include <plume/fem/features/integration_domains.h>
#include <plume/io/input/read_problem.h>

namespace plume {

namespace {

void refuse_inner_groups(const KeyReader &reader, const Key &key, const CoarseMesh &coarse) {
  for (const Reader::Entry &entry : reader.entries(key))
    for (const std::string &name : entry.names)
      if (const bool is_interior = coarse.interior_faces.find(name) >= 0;
          folded(name) != "all" && coarse.boundaries.find(name) < 0 &&
          (is_interior || coarse.periodic_faces.find(name) >= 0))
        reader.fail(
            key, "the faces of \"{}\" are {}, so they take no condition. The boundary has: {}",
            name, is_interior ? "interior" : "joined by a period",
            coarse.boundaries.groups.empty() ? "nothing" : joined(coarse.boundaries.labels()));
}

/// Who gives each side its condition. A species' own keys go before the common ones, and among
/// those a side's name before `all`. Last come the common keys that the species has replaced.
class Conditions {
public:
  Conditions(const KeyReader &reader, const CoarseMesh &coarse, bool inherits)
      : tiers(3, Claims(reader, coarse.boundaries, "boundary")) {
    for (const BoundaryType &type : registry<BoundaryType>()) {
      const Key *key = type.key;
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
    return own && (!own->is_for_all() || !common || common->is_for_all()) ? own
           : common                                                       ? common
                                                                          : tiers[2].of(patch);
  }

  std::vector<Claims> tiers;
};

/// Those that touch no region in which the species' equation holds.
std::vector<bool> patches_abroad(const Problem &problem, const CoarseMesh &coarse) {
  const bool is_partial = !problem.home_regions.empty() || !problem.constraints.empty();
  std::vector<bool> is_abroad(coarse.boundaries.n_parts(), is_partial);
  if (is_partial)
    for (const auto &[cell, face] : coarse.free_faces())
      if (const int region = coarse.region_of(cell);
          problem.lives_in(region) && problem.constraint_in(region) < 0)
        is_abroad[coarse.link(cell, face).patch] = false;
  return is_abroad;
}

} // namespace

std::vector<bool> patches_on_axis(const CoarseMesh &coarse) {
  std::vector<bool> on_axis(coarse.boundaries.n_parts(), coarse.symmetry != Symmetry::none);
  if (coarse.symmetry != Symmetry::none)
    for (const auto &[cell, face] : coarse.free_faces())
      if (const Point x = root_geometry(coarse, cell).position(coarse.reference.faces[face].centre);
          x[0] > 1e-9 * coarse.upper[0])
        on_axis[coarse.link(cell, face).patch] = false;
  return on_axis;
}

std::set<std::string> names_with_condition(const Reader &reader) {
  std::set<std::string> names;
  const auto add_from = [&](const Reader &source) {
    for (const BoundaryType &type : registry<BoundaryType>())
      for (const Reader::Entry &entry : source.entries(*type.key))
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

std::vector<BoundaryCondition> read_boundaries(const ProblemInput &input, const Problem &problem) {
  const KeyReader &reader = input.reader;
  const bool is_mobile = problem.has_convection() || problem.has_diffusion();
  const Conditions given(reader, input.coarse, is_mobile);
  const Claims &claims = given.tiers[0];
  const std::vector<bool> on_axis = patches_on_axis(input.coarse);
  const std::vector<bool> is_abroad = patches_abroad(problem, input.coarse);
  std::vector<BoundaryCondition> conditions(on_axis.size());
  const int n_patches = int_size(conditions);
  for (int patch = 0; patch < n_patches; ++patch)
    if (const auto claim = given.of(patch))
      conditions[patch].kind = boundary_kind(claim->key->name());
  for (const BoundaryType &type : registry<BoundaryType>())
    type.kind->read_coefficients(input, on_axis, conditions);

  std::vector<std::string> bare;
  for (int patch = 0; patch < n_patches; ++patch) {
    BoundaryCondition &side = conditions[patch];
    const auto claim = given.of(patch);
    if (!claim && has_flow(reader.parameters))
      side.inflow_value = 0.;
    else if (!claim && is_mobile && !on_axis[patch] && !is_abroad[patch])
      bare.push_back(claims.label(patch));
    if (!claim)
      continue;
    side.kind->read(
        {input, problem, *claim->key, patch, claims.label(patch), claim->value, on_axis[patch]},
        side);
    if (on_axis[patch] && folded(claim->value) != "exact" && !claim->is_for_all() &&
        (side.holds_value() || !(side.data + side.coupled_data).is(0)))
      reader.fail(*claim->key,
                  "the side {} is the axis, which has no area and takes no condition. Give it a "
                  "radius, or use Problem/Point sources",
                  claims.label(patch));
    if (on_axis[patch] && !side.inflow_value)
      side = {};
  }
  if (!bare.empty())
    throw input_error(
        "{}: Boundary conditions: these sides have no condition{}: {}. Give each one, name them "
        "with \"all\", or join them by Mesh/Periodic. {}",
        reader.parameters.main_file.place,
        reader.common == nullptr ? "" : " for the species " + reader.parameters.species_name(),
        joined(bare), claims.what_the_mesh_has());
  return conditions;
}

} // namespace plume
