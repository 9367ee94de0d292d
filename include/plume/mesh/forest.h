#pragma once

#include <plume/mesh/coarse_mesh.h>

namespace plume {

struct DistributedCellsBase;

struct Leaf {
  CellId id;
  int owner = 0;
};

enum class Change : signed char { coarsen = -1, keep = 0, refine = 1 };

/// The refinement trees over a coarse mesh, and their partition.
class Forest {
public:
  virtual ~Forest() = default;

  /// This rank's leaves and at least their face neighbours, in any order.
  virtual std::vector<Leaf> leaves() const = 0;

  /// Asks each rank about its own leaves, changes them by at most one level, and repartitions.
  /// Neighbours stay within one level. The result does not depend on the number of ranks.
  virtual void adapt(const std::function<Change(const CellId &)> &change) = 0;

  /// Null unless p4est holds it. See distributed_cells.h. Collective.
  virtual const DistributedCellsBase *distributed_cells() { return nullptr; }

  void refine_all(int times) {
    for (int i = 0; i < times; ++i)
      adapt([](const CellId &) { return Change::refine; });
  }
};

/// p4est through deal.II, for quadrilaterals and hexahedra. No rank holds all the leaves. If
/// deal.II refuses the mesh, the result is a replicated forest.
std::unique_ptr<Forest> make_p4est_forest(const std::shared_ptr<const CoarseMesh> &coarse,
                                          const Communicator &comm);

/// For what p4est does not cover. Every rank holds all the ids, 16 bytes a leaf, and nothing else.
std::unique_ptr<Forest> make_replicated_forest(const std::shared_ptr<const CoarseMesh> &coarse,
                                               const Communicator &comm);

/// Whether a cell has descendants among these leaves, which are in the order of ids.
bool is_refined(const CellId &id, const std::vector<CellId> &leaves);

/// How often a coarse cell can be halved.
int deepest_level(const CoarseMesh &coarse);

/// Whichever of these fits, refined to the coarse mesh's base level.
std::shared_ptr<Forest> make_forest(const std::shared_ptr<const CoarseMesh> &coarse,
                                    const Communicator &comm);

} // namespace plume
