#pragma once

#include <plume/fem/features/fine_rule.h>
#include <plume/mesh/geojson.h>

namespace plume {

/// Where an Exchange acts. Only one kind of member is not empty.
struct ExchangePlace {
  /// For messages: the key, with where it was set.
  std::string origin;
  /// 0 for points, 1 for lines, and so on.
  int dim = 0;
  /// Whether it holds the head, and so has no rate of its own.
  bool holds_head = false;
  Features features;
  /// In 3D, whether the features are those of a map, and so lie on the top of the mesh.
  bool is_draped = false;
  /// Parts of the mesh's regions, of its boundary, and of its interior faces.
  std::vector<int> regions;
  std::vector<int> patches;
  std::vector<int> surfaces;
};

struct PlaceOnMesh {
  std::shared_ptr<FineRule> rule = std::make_shared<FineRule>();
  /// The owned cells that have a point or a line within them, and not only on their faces. Those at
  /// the edge of a held region count too.
  std::set<int> cut_cells;
  /// Of the place's size, over all ranks.
  double share_inside = 1;
};

/// With n points in each direction, in each cell that the place meets. Collective.
PlaceOnMesh place_on_mesh(const Mesh &mesh, const ExchangePlace &place, int n);

/// Adds the Gauss rule of a cell, or of a face times `share`, to its host.
void add_gauss_points(const Mesh &mesh, int cell, const FaceSide *side, int n, double share,
                      FineRule &rule);

} // namespace plume
