#pragma once

#include <plume/mesh/periods.h>

namespace plume {

/// Repairs and connects the cells of a Gmsh file.
CoarseMesh import_mesh(GmshFile file, int dim, const PeriodChoice &periodic);

} // namespace plume
