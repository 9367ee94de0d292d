#pragma once

#include <plume/base/communicator.h>
#include <plume/mesh/coarse_mesh.h>

namespace plume {

/// Gives every rank the file's mesh that `read` makes on the root. Reading takes many times the
/// memory of the result. Collective.
CoarseMesh read_on_root(const std::function<CoarseMesh()> &read, const Communicator &comm);

} // namespace plume
