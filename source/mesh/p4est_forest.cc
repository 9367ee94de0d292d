#include <plume/mesh/distributed_cells.h>

namespace plume {
namespace {

template <int dim>
class P4estForest : public Forest {
  using Cell = typename RootCells<dim>::Cell;
  static constexpr int n_vertices = 1 << dim;

public:
  P4estForest(const CoarseMesh &coarse, const Communicator &comm) : held(coarse, comm) {}

  const DistributedCellsBase *distributed_cells() override { return &held; }

  std::vector<Leaf> leaves() const override {
    std::vector<Leaf> result;
    for (const auto &cell : triangulation.active_cell_iterators())
      if (!cell->is_artificial())
        result.push_back({roots.id_of(cell), static_cast<int>(cell->subdomain_id())});
    return result;
  }

  void adapt(const std::function<Change(const CellId &)> &change) override {
    std::vector<Cell> to_coarsen;
    for (const auto &cell : triangulation.active_cell_iterators())
      if (cell->is_locally_owned()) {
        const Change requested_step = change(roots.id_of(cell));
        if (requested_step == Change::refine)
          cell->set_refine_flag();
        else if (requested_step == Change::coarsen)
          to_coarsen.push_back(cell);
      }
    if (!to_coarsen.empty())
      flag_unless_next_to_finer(to_coarsen);
    triangulation.execute_coarsening_and_refinement();
  }

private:
  /// deal.II would coarsen next to finer cells only if this rank owns them and coarsens them too,
  /// so the mesh would depend on the partition.
  void flag_unless_next_to_finer(const std::vector<Cell> &cells) {
    std::vector<int> finest(triangulation.n_vertices());
    for (const auto &cell : triangulation.active_cell_iterators())
      for (int v = 0; v < n_vertices && !cell->is_artificial(); ++v)
        finest[cell->vertex_index(v)] = std::max(finest[cell->vertex_index(v)], cell->level());
    std::map<unsigned, std::vector<unsigned>> periodic_groups;
    std::map<unsigned, unsigned> group_of_vertex;
    dealii::GridTools::collect_coinciding_vertices(triangulation, periodic_groups, group_of_vertex);
    for (const auto &group : periodic_groups)
      for (const unsigned a : group.second)
        for (const unsigned b : group.second)
          finest[a] = std::max(finest[a], finest[b]);

    for (const Cell &cell : cells) {
      bool allowed = true;
      for (int v = 0; v < n_vertices; ++v)
        allowed = allowed && finest[cell->vertex_index(v)] <= cell->level();
      if (allowed)
        cell->set_coarsen_flag();
    }
  }

  DistributedCells<dim> held;
  dealii::parallel::distributed::Triangulation<dim> &triangulation = held.triangulation;
  const RootCells<dim> &roots = held.roots;
};

} // namespace

std::unique_ptr<Forest> make_p4est_forest(const std::shared_ptr<const CoarseMesh> &coarse,
                                          const Communicator &comm) {
  try {
    if (coarse->reference.dim == 2)
      return std::make_unique<P4estForest<2>>(*coarse, comm);
    return std::make_unique<P4estForest<3>>(*coarse, comm);
  } catch (const dealii::ExceptionBase &) {
    // deal.II refuses meshes whose edges it cannot orient, on all ranks alike.
    if (coarse->is_box())
      throw;
    return make_replicated_forest(coarse, comm);
  }
}

} // namespace plume
