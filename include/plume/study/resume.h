#pragma once

#include <plume/io/input/settings.h>

namespace plume {

/// What a checkpoint notes about its study: the settings that a resumed run must share, and the
/// results of the runs before.
Checkpoint::Notes study_notes(const Settings &settings, const std::vector<Results> &finished);

std::vector<Results> finished_runs(const Checkpoint &checkpoint);

/// Throws an InputError that names the first setting in which the checkpoint differs.
void check_match(const Checkpoint &checkpoint, const Settings &settings);

/// Gives Mesh/Layers the value that it has in the output directory's checkpoint, unless it is set.
/// Release 1.1 knew only `centre`.
void keep_grid_of_checkpoint(Parameters &parameters, const Communicator &comm);

} // namespace plume
