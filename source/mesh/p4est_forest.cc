#include <plume/mesh/mesh_loop.h>

#include <deal.II/distributed/tria.h>
#include <deal.II/grid/grid_tools.h>
#include <deal.II/grid/tria_description.h>

namespace plume {
namespace {

template <int dim>
class P4estForest : public Forest {
  using Triangulation = dealii::parallel::distributed::Triangulation<dim>;
  using Cell = typename Triangulation::cell_iterator;
  static constexpr int n_vertices = 1 << dim;

public:
  P4estForest(const CoarseMesh &coarse, const Communicator &comm) : triangulation(comm.handle()) {
    std::vector<dealii::Point<dim>> vertices(coarse.vertices.size());
    for (std::size_t v = 0; v < vertices.size(); ++v)
      for (int d = 0; d < dim; ++d)
        vertices[v][d] = coarse.vertices[v][d];
    std::vector<dealii::CellData<dim>> cells(coarse.n_cells());
    for (int root = 0; root < coarse.n_cells(); ++root)
      for (int v = 0; v < n_vertices; ++v)
        cells[root].vertices[v] = coarse.vertex(root, v);
    if (!coarse.is_box())
      dealii::GridTools::consistently_order_cells(cells);

    own_vertex.resize(cells.size());
    for (int root = 0; root < coarse.n_cells(); ++root)
      for (int v = 0; v < n_vertices; ++v)
        for (int w = 0; w < n_vertices; ++w)
          if (static_cast<int>(cells[root].vertices[v]) == coarse.vertex(root, w))
            own_vertex[root][v] = w;
    triangulation.create_triangulation(vertices, cells, {});
    add_periodicity(coarse);
  }

  std::vector<Leaf> leaves() const override {
    std::vector<Leaf> result;
    for (const auto &cell : triangulation.active_cell_iterators())
      if (!cell->is_artificial())
        result.push_back({id_of(cell), static_cast<int>(cell->subdomain_id())});
    return result;
  }

  void adapt(const std::function<Change(const CellId &)> &change) override {
    std::vector<Cell> to_coarsen;
    for (const auto &cell : triangulation.active_cell_iterators())
      if (cell->is_locally_owned()) {
        const Change wish = change(id_of(cell));
        if (wish == Change::refine)
          cell->set_refine_flag();
        else if (wish == Change::coarsen)
          to_coarsen.push_back(cell);
      }
    if (!to_coarsen.empty())
      flag_unless_next_to_finer(to_coarsen);
    triangulation.execute_coarsening_and_refinement();
    places.clear();
  }

  void mesh_loop(const Mesh &mesh, const Workers &workers) const override {
    if (places.empty())
      for (const auto &cell : triangulation.active_cell_iterators())
        places.push_back(cell->is_artificial() ? -1 : mesh.find(id_of(cell)));
    const auto index_of = [&](const auto &cell) { return places[cell->active_cell_index()]; };
    const auto face_of = [&](const auto &cell, unsigned face) {
      // The face holds one end of the edge across it.
      const auto &own = own_vertex[mesh.cells[index_of(cell)].id.root];
      const unsigned edge = 1U << (face / 2);
      const unsigned own_edge = own[0] ^ own[edge];
      return static_cast<int>(own_edge / 2 * 2 + ((own[face % 2 * edge] & own_edge) != 0 ? 1 : 0));
    };
    run_mesh_loop<dim>(triangulation, mesh, workers, index_of, face_of);
  }

private:
  CellId id_of(const Cell &cell) const {
    if (cell->level() == 0)
      return {static_cast<std::uint32_t>(cell->index())};
    const Cell parent = cell->parent();
    const CellId id = id_of(parent);
    int child = 0;
    while (parent->child_index(child) != cell->index())
      ++child;
    return id.child(own_vertex[id.root][child]);
  }

  void add_periodicity(const CoarseMesh &coarse) {
    std::vector<dealii::GridTools::PeriodicFacePair<Cell>> pairs;
    if (coarse.periods.empty())
      return;
    for (const auto &cell : triangulation.active_cell_iterators())
      for (int face = 0; face < 2 * dim; ++face)
        if (coarse.link(cell->index(), face).periodic)
          cell->face(face)->set_boundary_id(face + 1);
    for (int d = 0; d < dim; ++d)
      if (coarse.link(0, 2 * d).periodic)
        dealii::GridTools::collect_periodic_faces(triangulation, 2 * d + 1, 2 * d + 2, d, pairs);
    triangulation.add_periodicity(pairs);
  }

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

  Triangulation triangulation;
  /// deal.II may turn a coarse cell: the coarse mesh's number for each of its vertices.
  std::vector<std::array<std::uint8_t, n_vertices>> own_vertex;
  /// The mesh's index for each active cell.
  mutable std::vector<int> places;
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
    return nullptr;
  }
}

} // namespace plume
