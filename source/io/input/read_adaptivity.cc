#include <plume/io/input/settings.h>

namespace plume {

namespace keys {
const Key levels{
    "Adaptivity/Levels", "0",
    "How often a cell may be halved beyond the global refinements. 0 turns adaptation off."};
const Key adaptation_interval{
    "Adaptivity/Interval", "auto",
    "Steps between adaptations. `auto`: 1 in plume-characteristic, else 10."};
const Key max_cells{"Adaptivity/Max cells", "",
                    "Refinement holds back to stay below this many cells."};
const Key refine_above{"Adaptivity/Refine above", "0.05",
                       "A cell is refined if its jumps exceed this share of the largest jump."};
const Key coarsen_below{"Adaptivity/Coarsen below", "auto",
                        "Cells are merged if their jumps are below this share of the largest. "
                        "`auto`: Refine above over 2^(k+2)."};
const Key well_levels{
    "Adaptivity/Well levels", "auto",
    "How often some cells are halved at the start: those of a weak well, those that an Exchange "
    "cuts, and with Paths those of every well. `auto` is 2 in 2D, and else 0. For Paths it is 4, "
    "and 2 in 3D. It is 0 in a study of meshes, and if a species takes explicit or given steps."};
} // namespace keys

void Settings::read_adaptivity() {
  adaptivity.base_level = mesh_plan.base_level();
  adaptivity.levels = static_cast<int>(
      reader.integer(keys::levels, 0, deepest_level(*mesh_plan.coarse) - adaptivity.base_level));
  const int most_well_levels = deepest_level(*mesh_plan.coarse) - adaptivity.base_level;
  adaptivity.well_levels =
      reader.says(keys::well_levels, "auto")
          ? std::nullopt
          : std::optional<int>(reader.integer(keys::well_levels, 0, most_well_levels));
  adaptivity.interval = !reader.says(keys::adaptation_interval, "auto")
                            ? reader.integer(keys::adaptation_interval, 1, INT32_MAX)
                            : application.adaptation_interval;
  if (!reader.is_empty(keys::max_cells))
    adaptivity.max_cells = reader.integer(keys::max_cells,
                                          static_cast<long>(mesh_plan.coarse->n_cells())
                                              << (reader.dim * adaptivity.base_level),
                                          1L << 50);
  adaptivity.refine_above = reader.positive(keys::refine_above);
  if (adaptivity.refine_above >= 1)
    reader.fail(keys::refine_above, "it is a share of the largest jump, so it must be below 1");
  adaptivity.coarsen_below = reader.says(keys::coarsen_below, "auto")
                                 ? std::ldexp(adaptivity.refine_above, -element.degree - 2)
                                 : reader.number(keys::coarsen_below).hi;
  if (adaptivity.coarsen_below < 0 || adaptivity.coarsen_below >= adaptivity.refine_above)
    reader.fail(keys::coarsen_below, "it must be at least 0, and below Refine above");
}

} // namespace plume
