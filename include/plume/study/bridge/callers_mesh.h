#pragma once

#include <plume/mesh/mesh.h>

namespace plume {

/// A hypercube of a caller's triangulation, in the numbering of deal.II and of Plume alike.
struct CallersCell {
  /// A face at which no descendant seen so far touches the boundary.
  static constexpr int unseen = -1;
  static constexpr int periodic = -2;

  CellId id;
  std::array<Point, 8> vertices{};
  /// They tell the two sides of a slit apart. Zero where the ranks do not agree on them.
  std::array<unsigned, 8> vertex_numbers{};
  /// A boundary id, or one of the two above.
  std::array<int, 6> sides{unseen, unseen, unseen, unseen, unseen, unseen};
  int material = 0;
};

/// A caller's mesh, as Plume's coarse mesh with its leaves.
class CallersMesh {
public:
  /// A locally owned active cell, and the ancestor that is to be its root. The ancestor has the ids
  /// of the cell.
  struct Descent {
    CallersCell cell;
    CallersCell root;
  };

  /// Empty if the cells of one root differ in their ids. Collective.
  static std::optional<CallersMesh> make(int dim, const std::vector<Descent> &owned,
                                         const std::vector<Point> &periods,
                                         bool is_balanced_only_at_faces, const Communicator &comm);

  /// Plume's name for one of those active cells.
  CellId own_id(const CellId &callers) const;

  std::shared_ptr<const CoarseMesh> coarse;
  /// In the order of ids.
  std::vector<CellId> leaves;

private:
  /// The coarse cell for each of the caller's roots.
  std::map<CellId, std::uint32_t> roots;
};

} // namespace plume
