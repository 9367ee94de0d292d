#pragma once

#include <plume/io/input/settings.h>

/// Which method a run uses: the key Scheme, and the words that tell the user.
namespace plume {

namespace keys {
extern const Choice<bool> scheme;
} // namespace keys

/// With `Scheme = paper`, sets each key that is at its default to the paper's choice.
Parameters with_scheme(const Definition &application, Parameters parameters);

/// Under `Scheme = paper`, a warning for each key that is set to something else.
std::vector<std::string> departures_from_paper(const Settings &settings);

/// One line: the method in space, the stepper, the limiter and the engine.
std::string describe_scheme(const Settings &settings);

/// One line: what `auto` means for this run, as far as that is known at its start.
std::string describe_choices(const Settings &settings);

/// One line: what `auto` has chosen on the way. Empty if there was nothing to choose.
std::string describe_choices(const SolverStatistics &statistics);

/// A warning for each key that is set, but that this run has no use for.
std::vector<std::string> keys_without_effect(const Settings &settings);

} // namespace plume
