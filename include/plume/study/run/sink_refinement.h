#pragma once

#include <plume/io/input/settings.h>
#include <plume/solve/flow/darcy_flux.h>

namespace plume {

/// Chooses the cells that are halved before a run with a Flow. A well's water enters or leaves
/// evenly over its cells. If other water passes through those, the well takes or feeds the wrong
/// streamlines, and a path is lost in them. And a polynomial has no kink within its cell.
class SinkRefinement {
public:
  /// The flux is that on the first mesh. Collective.
  SinkRefinement(const Settings &of_run, const DarcyFlux &flux);

  int n_levels() const { return std::max(levels, levels_for_paths); }
  /// All cells stay if there would be too many. Collective.
  std::vector<Change> changes(DarcyFlux &flux, int level) const;

private:
  const Settings &settings;
  const std::vector<double> rates;
  const bool carries;
  int levels = 0;
  int levels_for_paths = 0;
  std::size_t most_cells = 0;
};

} // namespace plume
