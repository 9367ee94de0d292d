#include <plume/mesh/forest.h>

#include <algorithm>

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

} // namespace

bool is_refined(const CellId &id, const std::vector<CellId> &leaves) {
  const auto next = std::upper_bound(leaves.begin(), leaves.end(), id);
  return next != leaves.end() && id.contains(*next);
}

int deepest_level(const CoarseMesh &coarse) {
  constexpr int of_p4est_in_3d = 18; // P8EST_QMAXLEVEL
  return coarse.reference.dim == 3 && p4est_can_hold(coarse) ? of_p4est_in_3d : CellId::max_level;
}

std::shared_ptr<Forest> make_forest(const std::shared_ptr<const CoarseMesh> &coarse,
                                    const Communicator &comm) {
  const MakeForest make = [coarse, comm] {
    std::unique_ptr<Forest> p4est = make_p4est_forest(coarse, comm);
    return p4est ? std::move(p4est) : make_replicated_forest(coarse, comm);
  };
  std::shared_ptr<Forest> forest;
  if (!p4est_can_hold(*coarse))
    forest = make_replicated_forest(coarse, comm);
  else
    forest = comm.size() == 1 ? make_deferred_forest(coarse, comm, make) : make();
  forest->refine_all(coarse->base_level);
  return forest;
}

} // namespace plume
