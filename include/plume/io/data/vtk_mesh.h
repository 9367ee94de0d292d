#pragma once

#include <plume/mesh/msh_format.h>

namespace plume {

/// The cells of a .vtu or .pvtu file by their corners, as a Gmsh file would have them. Points that
/// coincide become one, and cells with hanging nodes are split to fit their neighbours. For `dim`
/// 2, a mesh that is one cell thick in z gives its lower faces.
MshContents read_vtk_mesh(const std::string &path, int dim);

} // namespace plume
