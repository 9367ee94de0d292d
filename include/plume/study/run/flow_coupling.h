#pragma once

#include <plume/study/run/species_on_mesh.h>

#include <deque>

namespace plume {

/// The application's method for the species, in turns with the Flow, whose head is the last of
/// them. Throws an InputError for a well outside the mesh. Collective.
std::unique_ptr<Method<double>> make_flow_coupling(const Settings &settings,
                                                   std::deque<SpeciesOnMesh<double>> &species,
                                                   SolverStatistics &statistics);

} // namespace plume
