#include <plume/mesh/mesh_loop.h>

#include <deal.II/grid/tria_description.h>

namespace plume {
namespace {

/// The loop needs the cells' shape but not their place, so all are copies of the reference cell.
template <int dim>
auto separate_cells(const ReferenceCell &reference, int n_cells) {
  std::vector<dealii::Point<dim>> vertices;
  std::vector<dealii::CellData<dim>> cells(n_cells, dealii::CellData<dim>(reference.n_vertices()));
  for (auto &cell : cells)
    for (int v = 0; v < reference.n_vertices(); ++v) {
      cell.vertices[v] = vertices.size();
      vertices.emplace_back();
      for (int d = 0; d < dim; ++d)
        vertices.back()[d] = reference.vertices[v][d];
    }
  auto triangulation = std::make_shared<dealii::Triangulation<dim>>();
  triangulation->create_triangulation(vertices, cells, {});
  return triangulation;
}

template <int dim>
void loop(const Mesh &mesh, const Workers &workers, std::shared_ptr<void> &cache) {
  if (!cache)
    cache = separate_cells<dim>(mesh.reference, mesh.n_cells());
  run_mesh_loop(
      *static_cast<const dealii::Triangulation<dim> *>(cache.get()), mesh, workers,
      [](const auto &cell) { return cell->index(); },
      [](const auto &, unsigned face) { return static_cast<int>(face); });
}

} // namespace

void loop_over_separate_cells(const Mesh &mesh, const Workers &workers,
                              std::shared_ptr<void> &cache) {
  if (mesh.n_cells() > 0)
    (mesh.dim == 1 ? loop<1> : mesh.dim == 2 ? loop<2> : loop<3>)(mesh, workers, cache);
}

} // namespace plume
