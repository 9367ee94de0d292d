#pragma once

#include <plume/io/input/reader.h>
#include <plume/mesh/coarse_mesh.h>
#include <plume/solve/results.h>

namespace plume {

namespace keys {
extern const Key results;
extern const Key scalars;
extern const Key stop_when;
} // namespace keys

/// With the results, the scalars and the event that stops the run. A head counts as the last of the
/// `problems`, and its flux as the fields after that.
ResultGraph read_results(const Reader &reader, const std::vector<Problem> &problems,
                         const CoarseMesh &coarse);

} // namespace plume
