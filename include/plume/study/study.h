#pragma once

#include <plume/base/parameters.h>
#include <plume/io/input/definition.h>
#include <plume/io/output/console.h>

namespace plume {

/// `fresh` refuses to start where a checkpoint lies. `check` validates and describes, and writes no
/// file.
using Mode = RunOptions::Start;

/// All the runs that the parameters ask for, with their output. Collective.
std::vector<Results> run_study(const Definition &application, const Parameters &parameters,
                               Mode mode, const Communicator &comm, Console &console,
                               bool verifies = false);

/// A fresh study that prints nothing, on a duplicate of the communicator.
std::vector<Results> run_silently(const Definition &application, const Parameters &parameters,
                                  MPI_Comm communicator);

inline std::string checkpoint_path(const std::string &directory) {
  return directory + "/checkpoint.plume";
}

} // namespace plume
