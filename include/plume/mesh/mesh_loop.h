#pragma once

#include <plume/mesh/mesh.h>

#include <deal.II/grid/tria.h>
#include <deal.II/grid/tria_accessor.h>
#include <deal.II/meshworker/mesh_loop.h>

namespace plume {

/// Runs the workers under MeshWorker::mesh_loop. `index_of` gives a deal.II cell's index in `mesh`,
/// and `face_of` the number that the mesh has for one of its faces.
template <int dim, class IndexOf, class FaceOf>
void run_mesh_loop(const dealii::Triangulation<dim> &triangulation, const Mesh &mesh,
                   const Workers &workers, IndexOf index_of, FaceOf face_of) {
  namespace MeshWorker = dealii::MeshWorker;
  using Cell = typename dealii::Triangulation<dim>::active_cell_iterator;
  // Each rank has one thread, so the workers keep their own scratch space and write in place.
  struct Nothing {};

  const auto on_cell = [&](const Cell &cell, Nothing &, Nothing &) {
    if (workers.cell && mesh.is_owned(index_of(cell)))
      workers.cell(index_of(cell));
  };
  const auto on_boundary = [&](const Cell &cell, unsigned number, Nothing &, Nothing &) {
    const int face = mesh.face_at(index_of(cell), face_of(cell, number));
    if (face < 0 || mesh.faces[face].inner.cell != index_of(cell) ||
        mesh.faces[face].inner.face != face_of(cell, number))
      return;
    if (const auto &worker = mesh.faces[face].at_boundary() ? workers.boundary : workers.interior)
      worker(face);
  };
  const auto on_face = [&](const Cell &cell, unsigned number, unsigned, const Cell &neighbor,
                           unsigned neighbor_number, unsigned, Nothing &, Nothing &) {
    if (workers.interior)
      workers.interior(cell->level() >= neighbor->level()
                           ? mesh.face_at(index_of(cell), face_of(cell, number))
                           : mesh.face_at(index_of(neighbor), face_of(neighbor, neighbor_number)));
  };
  MeshWorker::mesh_loop(
      triangulation.begin_active(), triangulation.end(), on_cell, [](const Nothing &) {}, Nothing(),
      Nothing(),
      MeshWorker::assemble_own_cells | MeshWorker::assemble_boundary_faces |
          MeshWorker::assemble_own_interior_faces_once | MeshWorker::assemble_ghost_faces_both,
      on_boundary, on_face);
}

} // namespace plume
