#include <plume/solve/policy.h>
#include <plume/study/run/sink_refinement.h>

namespace plume {
namespace {

/// So many more cells cost little, however few there are.
constexpr std::size_t free_cells = 5000;

} // namespace

SinkRefinement::SinkRefinement(const Settings &of_run, const DarcyFlux &flux)
    : settings(of_run), rates(flux.rates_at(settings.start.hi)),
      carries(settings.any_species([](const Problem &one) { return one.solute.has_value(); })) {
  const Mesh &mesh = flux.space.mesh;
  const bool is_free = (!carries || (!settings.application.is_explicit && !settings.step)) &&
                       !settings.is_in_mesh_study && !settings.reader.supplied.mesh;
  const bool has_paths = !settings.reader.is_empty(find_key("Paths/Starts")) ||
                         !settings.reader.is_empty(find_key("Paths/Capture zones"));
  const std::optional<int> &given = settings.adaptivity.well_levels;
  levels = given.value_or(policy::well_levels(mesh.dim, is_free));
  levels_for_paths = has_paths ? given.value_or(policy::path_levels(mesh.dim, is_free)) : 0;
  most_cells =
      2 * mesh.n_global_cells + (has_paths || !flux.problem.accounts.empty() ? free_cells : 0);
}

std::vector<Change> SinkRefinement::changes(DarcyFlux &flux, int level) const {
  const Mesh &mesh = flux.space.mesh;
  std::set<int> cells;
  if (level < levels) {
    if (carries && !rates.empty())
      cells = flux.wells.weak_cells(rates, flux.components({}));
    ranges::insert(cells, flux.problem.traits.rough_cells);
  }
  if (level < levels_for_paths) {
    // Within three diameters of a well, a polynomial misses the flux by about a percent. A level
    // adds 8 pi near_well^2 cells for each well, so many wells get less.
    const double near_well =
        std::min(3., std::sqrt(free_cells / (8 * M_PI * levels_for_paths * int_size(rates) + 1)));
    for (const auto &entry : flux.wells.cells())
      cells.insert(entry.first);
    for (int cell = 0; cell < mesh.n_owned && mesh.dim == 2; ++cell)
      for (const Well &well : settings.flow->wells)
        if (norm(well.start - mesh.centre(cell)) < near_well * mesh.diameter(cell))
          cells.insert(cell);
  }
  std::vector<Change> all(mesh.n_owned, Change::keep);
  if (settings.adaptivity.well_levels ||
      mesh.n_global_cells + mesh.reference.n_children() * mesh.comm.count(cells.size()) <=
          most_cells)
    for (const int cell : cells)
      all[cell] = Change::refine;
  return all;
}

} // namespace plume
