#pragma once

#include <plume/base/standard.h>

namespace plume {

/// Runs `work` on every rank and returns the exit status. An error is reported once, and ends all
/// ranks even if only one has thrown.
int run_guarded(const std::function<void()> &work);

} // namespace plume
