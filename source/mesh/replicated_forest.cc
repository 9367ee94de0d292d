#include <plume/mesh/face_pairs.h>
#include <plume/mesh/forest.h>

namespace plume {
namespace {

class ReplicatedForest : public Forest {
public:
  ReplicatedForest(std::shared_ptr<const CoarseMesh> mesh, const Communicator &communicator)
      : coarse(std::move(mesh)), comm(communicator) {
    ids.reserve(coarse->n_cells());
    for (int root = 0; root < coarse->n_cells(); ++root)
      ids.push_back({static_cast<std::uint32_t>(root)});
  }

  std::vector<Leaf> leaves() const override {
    std::vector<bool> near(coarse->n_cells());
    for (std::size_t i = first_of(comm.rank()); i < first_of(comm.rank() + 1); ++i) {
      const int root = static_cast<int>(ids[i].root);
      near[root] = true;
      for (int face = 0; face < coarse->reference.n_faces(); ++face)
        if (const int neighbor = coarse->link(root, face).neighbor; neighbor >= 0)
          near[neighbor] = true;
    }
    std::vector<Leaf> result;
    for (int rank = 0; rank < comm.size(); ++rank)
      for (std::size_t i = first_of(rank); i < first_of(rank + 1); ++i)
        if (near[ids[i].root])
          result.push_back({ids[i], rank});
    return result;
  }

  void adapt(const std::function<Change(const CellId &)> &change) override {
    std::vector<Change> changes;
    for (std::size_t i = first_of(comm.rank()); i < first_of(comm.rank() + 1); ++i)
      changes.push_back(change(ids[i]));
    changes = comm.gather(changes);
    if (ranges::count(changes, Change::refine) != std::ptrdiff_t(ids.size()))
      balance(changes);

    const int n_children = coarse->reference.n_children();
    std::vector<CellId> next;
    for (std::size_t i = 0; i < ids.size(); ++i)
      if (changes[i] == Change::refine)
        for (int c = 0; c < n_children; ++c)
          next.push_back(ids[i].child(c));
      else if (changes[i] == Change::keep)
        next.push_back(ids[i]);
      else if (ids[i].child_number(ids[i].level) == 0)
        next.push_back(ids[i].parent());
    ids = std::move(next);
  }

private:
  std::size_t first_of(int rank) const { return ids.size() * rank / comm.size(); }

  /// Withdraws the coarsening of cells unless all their siblings are leaves that want it too.
  void keep_broken_families(std::vector<Change> &changes) const {
    const std::size_t n = coarse->reference.n_children();
    for (std::size_t i = 0; i < ids.size();) {
      bool whole = ids[i].level > 0 && i + n <= ids.size();
      for (std::size_t c = 0; whole && c < n; ++c)
        whole = changes[i + c] == Change::coarsen && ids[i + c] == ids[i].parent().child(c);
      if (!whole)
        changes[i] = std::max(changes[i], Change::keep);
      i += whole ? n : 1;
    }
  }

  void balance(std::vector<Change> &changes) const {
    const std::vector<Face> faces = pair_faces(*coarse, ids).faces;
    const auto new_level = [&](int i) { return int(ids[i].level) + static_cast<int>(changes[i]); };
    for (bool changed = true; changed;) {
      keep_broken_families(changes);
      changed = false;
      for (const Face &face : faces)
        if (!face.at_boundary() &&
            std::abs(new_level(face.inner.cell) - new_level(face.outer.cell)) > 1) {
          const int i = new_level(face.inner.cell) < new_level(face.outer.cell) ? face.inner.cell
                                                                                : face.outer.cell;
          changes[i] = static_cast<Change>(static_cast<int>(changes[i]) + 1);
          changed = true;
        }
    }
  }

  std::shared_ptr<const CoarseMesh> coarse;
  Communicator comm;
  std::vector<CellId> ids;
};

} // namespace

std::unique_ptr<Forest> make_replicated_forest(const std::shared_ptr<const CoarseMesh> &coarse,
                                               const Communicator &comm) {
  return std::make_unique<ReplicatedForest>(coarse, comm);
}

} // namespace plume
