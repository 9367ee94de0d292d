#include <plume/mesh/forest.h>

#include <algorithm>

namespace plume {
namespace {

class DeferredForest : public Forest {
public:
  DeferredForest(const std::shared_ptr<const CoarseMesh> &coarse, const Communicator &comm,
                 MakeForest make)
      : make_full(std::move(make)), forest(make_replicated_forest(coarse, comm)) {}

  std::vector<Leaf> leaves() const override { return forest->leaves(); }

  void adapt(const std::function<Change(const CellId &)> &change) override {
    if (make_full) {
      const std::vector<Leaf> all = leaves();
      if (std::all_of(all.begin(), all.end(),
                      [&](const Leaf &leaf) { return change(leaf.id) == Change::refine; }))
        ++level;
      else
        build();
    }
    forest->adapt(change);
  }

  const DistributedCellsBase *distributed_cells() override {
    build();
    return forest->distributed_cells();
  }

private:
  void build() {
    if (!make_full)
      return;
    forest = std::exchange(make_full, {})();
    forest->refine_all(level);
  }

  /// Empty once it has been called.
  MakeForest make_full;
  std::unique_ptr<Forest> forest;
  /// Of all leaves, until then.
  int level = 0;
};

} // namespace

std::unique_ptr<Forest> make_deferred_forest(const std::shared_ptr<const CoarseMesh> &coarse,
                                             const Communicator &comm, MakeForest make) {
  return std::make_unique<DeferredForest>(coarse, comm, std::move(make));
}

} // namespace plume
