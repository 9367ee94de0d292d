#include <plume/mesh/forest.h>

namespace plume {
namespace {

bool p4est_can_hold(const CoarseMesh &coarse) {
  if (coarse.reference.dim == 1 || coarse.reference.shape == Shape::simplex ||
      coarse.is_balanced_only_at_faces)
    return false;
  // deal.II takes periodic faces between distinct cells of the same orientation.
  for (int cell = 0; cell < coarse.n_cells(); ++cell)
    for (int face = 0; face < coarse.reference.n_faces(); ++face)
      if (const auto &link = coarse.link(cell, face);
          link.periodic && (!coarse.is_box() || link.neighbor == cell))
        return false;
  return true;
}

/// For one rank, where deal.II's triangulation would be most of the set-up. It holds only ids, and
/// turns to p4est once the mesh stops being uniform.
class DeferredForest : public Forest {
public:
  DeferredForest(std::shared_ptr<const CoarseMesh> mesh, const Communicator &communicator)
      : coarse(std::move(mesh)), comm(communicator) {}

  std::vector<Leaf> leaves() const override { return forest->leaves(); }

  void adapt(const std::function<Change(const CellId &)> &change) override {
    if (is_deferred) {
      const std::vector<Leaf> all = leaves();
      if (ranges::all_of(all, [&](const Leaf &leaf) { return change(leaf.id) == Change::refine; }))
        ++level;
      else
        build();
    }
    forest->adapt(change);
  }

  const DistributedCellsBase *distributed_cells() override {
    if (is_deferred)
      build();
    return forest->distributed_cells();
  }

private:
  void build() {
    is_deferred = false;
    forest = make_p4est_forest(coarse, comm);
    forest->refine_all(level);
  }

  std::shared_ptr<const CoarseMesh> coarse;
  Communicator comm;
  std::unique_ptr<Forest> forest = make_replicated_forest(coarse, comm);
  bool is_deferred = true;
  /// Of all leaves, while it is deferred.
  int level = 0;
};

} // namespace

bool is_refined(const CellId &id, const std::vector<CellId> &leaves) {
  const auto next = ranges::upper_bound(leaves, id);
  return next != leaves.end() && id.contains(*next);
}

int deepest_level(const CoarseMesh &coarse) {
  constexpr int of_p4est_in_3d = 18; // P8EST_QMAXLEVEL
  return coarse.reference.dim == 3 && p4est_can_hold(coarse) ? of_p4est_in_3d : CellId::max_level;
}

std::shared_ptr<Forest> make_forest(const std::shared_ptr<const CoarseMesh> &coarse,
                                    const Communicator &comm) {
  std::shared_ptr<Forest> forest;
  if (!p4est_can_hold(*coarse))
    forest = make_replicated_forest(coarse, comm);
  else if (comm.size() == 1)
    forest = std::make_shared<DeferredForest>(coarse, comm);
  else
    forest = make_p4est_forest(coarse, comm);
  forest->refine_all(coarse->base_level);
  return forest;
}

} // namespace plume
