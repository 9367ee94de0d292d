#pragma once

#include <plume/base/deal_points.h>
#include <plume/study/bridge/callers_mesh.h>

#include <deal.II/distributed/fully_distributed_tria.h>
#include <deal.II/distributed/tria.h>

namespace plume {

template <int dim>
MPI_Comm communicator_of(const dealii::Triangulation<dim> &triangulation) {
#if DEAL_II_VERSION_GTE(9, 7, 0)
  return triangulation.get_mpi_communicator();
#else
  return triangulation.get_communicator();
#endif
}

/// By the caller's own coarse cells.
template <class Cell>
CellId callers_id(const Cell &cell) {
  const dealii::CellId name = cell->id();
  CellId id{static_cast<std::uint32_t>(name.get_coarse_cell_id())};
  for (const std::uint8_t child : name.get_child_indices())
    id = id.child(child);
  return id;
}

template <int dim>
void check_callers_cell(typename dealii::Triangulation<dim>::cell_iterator cell) {
  if (!cell->reference_cell().is_hyper_cube())
    throw InputError("FE_DGP and FE_DGQ need lines, quadrilaterals or hexahedra. For other "
                     "cells, run a Case on a Gmsh file");
  if (cell->level() > CellId::max_level)
    throw InputError("a cell has been halved more often than the limit of " +
                     std::to_string(CellId::max_level));
  for (; cell->level() > 0; cell = cell->parent())
    if (cell->parent()->n_children() != 1U << dim)
      throw InputError("Plume does not take anisotropic refinement");
}

template <class Cell>
void add_period(const Cell &cell, unsigned face, std::vector<Point> &periods) {
  const Point shift = from_deal(
      cell->periodic_neighbor(face)->face(cell->periodic_neighbor_face_no(face))->center() -
      cell->face(face)->center());
  if (ranges::none_of(periods,
                      [&](const Point &known) { return norm(known - shift) < 1e-9 * norm(shift); }))
    periods.push_back(shift);
}

template <int dim>
std::optional<CallersMesh> with_roots_at(int level, const dealii::Triangulation<dim> &triangulation,
                                         const Communicator &comm) {
  namespace parallel = dealii::parallel;
  using Cell = typename dealii::Triangulation<dim>::cell_iterator;
  const bool is_p4est =
      dynamic_cast<const parallel::distributed::Triangulation<dim> *>(&triangulation);
  const bool is_split =
      dynamic_cast<const parallel::fullydistributed::Triangulation<dim> *>(&triangulation);
  const auto describe = [&](const Cell &cell) {
    // A serial or shared triangulation is the same on all ranks, and so is p4est's coarse mesh.
    const bool ranks_agree = !is_split && (cell->level() == 0 || !is_p4est);
    CallersCell result{callers_id(cell)};
    for (const unsigned v : cell->vertex_indices()) {
      result.vertices[v] = from_deal(cell->vertex(v));
      result.vertex_numbers[v] = ranks_agree || comm.size() == 1 ? cell->vertex_index(v) : 0;
    }
    return result;
  };
  std::vector<CallersMesh::Descent> owned;
  std::vector<Point> periods;
  bool has_hanging_nodes = false;
  for (const auto &cell : triangulation.active_cell_iterators()) {
    if (!cell->is_locally_owned())
      continue;
    Cell root = cell;
    while (root->level() > level)
      root = root->parent();
    CallersCell &ids =
        owned.emplace_back(CallersMesh::Descent{describe(cell), describe(root)}).root;
    ids.material = static_cast<int>(cell->material_id());
    for (const unsigned f : cell->face_indices())
      if (!cell->at_boundary(f)) {
        has_hanging_nodes = has_hanging_nodes || cell->neighbor_is_coarser(f);
      } else if (root->has_periodic_neighbor(f)) {
        ids.sides[f] = CallersCell::periodic;
        add_period(root, f, periods);
      } else {
        ids.sides[f] = static_cast<int>(cell->face(f)->boundary_id());
      }
  }
  return CallersMesh::make(dim, owned, periods, comm.any(has_hanging_nodes) && !is_p4est, comm);
}

/// The roots are the caller's coarse cells, unless a manifold or the ids need finer ones.
template <int dim>
CallersMesh read_triangulation(const dealii::Triangulation<dim> &triangulation,
                               const Communicator &comm) {
  if (!comm.any(triangulation.n_cells() > 0))
    throw InputError("the triangulation is empty");
  int least_level = CellId::max_level;
  comm.together([&] {
    for (const auto &cell : triangulation.active_cell_iterators())
      if (cell->is_locally_owned()) {
        check_callers_cell<dim>(cell);
        least_level = std::min(least_level, cell->level());
      }
  });
  least_level = static_cast<int>(comm.min(least_level));
  // On a line, neighbours may differ by any number of levels.
  std::optional<CallersMesh> mesh =
      with_roots_at(dim == 1 ? CellId::max_level : 0, triangulation, comm);
  if (least_level > 0 && (!mesh || !mesh->coarse->shaped_cells.empty()))
    mesh = with_roots_at(least_level, triangulation, comm);
  if (!mesh)
    throw InputError("the children of a locally refined cell differ in their boundary or "
                     "material ids. Set the ids before refining locally");
  return *mesh;
}

} // namespace plume
