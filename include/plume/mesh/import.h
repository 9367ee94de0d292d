#pragma once

#include <plume/mesh/connectivity.h>
#include <plume/mesh/gmsh_file.h>

namespace plume {

/// What the parameters say about the periods of a mesh from a file.
struct PeriodChoice {
  /// In these, the two ends of the bounding box are joined.
  Vec<bool> directions{};
  bool ignores_file = false;
  /// Whether all that the file pairs is joined.
  bool trusts_file = false;
  /// The sides that boundary conditions name, in lower case.
  std::set<std::string> names_with_condition{};
  bool has_condition_for_all = false;
};

/// Repairs and connects the cells of a Gmsh file.
CoarseMesh import_mesh(GmshFile file, int dim, const PeriodChoice &periodic);

using FaceGroups = std::map<FaceKey, std::vector<Group>>;

/// The periods' vertices have the numbers of the mesh.
void join_periods(CoarseMesh &mesh, const std::vector<GmshFile::Period> &of_file,
                  const FaceGroups &groups, const PeriodChoice &choice);

} // namespace plume
