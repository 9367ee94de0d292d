#pragma once

#include <plume/base/standard.h>

namespace plume {

struct Definition;
class Parameters;

/// All of a main(), with the parameter file read on top of `start`. Returns the exit status.
int run_main(const Definition &application, const Parameters &start, int argc, char **argv);

/// Runs `work` on every rank and returns the exit status. An error is reported once, and ends all
/// ranks even if only one has thrown.
int run_guarded(const std::function<void()> &work);

} // namespace plume
