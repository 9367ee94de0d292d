#pragma once

#include <plume/io/input/settings.h>

namespace plume {

/// What --check does for one run: it sets the run up, and describes it. Collective.
std::string check_run(const Settings &settings);

} // namespace plume
