#pragma once

#include <string>

namespace plume {

/// In bytes: what is installed, or the least limit of the control groups that hold this process.
/// The processes of one machine share it. `root` is where /proc and /sys lie.
double memory_of_machine(const std::string &root = "");

/// In bytes: what `ulimit -v` and `ulimit -d` leave to this process alone. It may be infinite.
double memory_of_process();

} // namespace plume
