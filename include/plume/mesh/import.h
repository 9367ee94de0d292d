#pragma once

#include <plume/mesh/gmsh_file.h>

namespace plume {

/// Repairs and connects the cells of a Gmsh file. In a `periodic` direction, the two ends of the
/// bounding box are joined, in addition to what the file joins.
CoarseMesh import_mesh(GmshFile file, int dim, const Vec<bool> &periodic);

} // namespace plume
