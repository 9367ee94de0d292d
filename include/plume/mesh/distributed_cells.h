#pragma once

#include <plume/mesh/forest.h>
#include <plume/mesh/root_cells.h>

#include <deal.II/distributed/tria.h>

namespace plume {

struct DistributedCellsBase {};

/// The triangulation that p4est keeps for a forest. A box's vertices are counted in grid lines.
template <int dim>
struct DistributedCells : DistributedCellsBase {
  DistributedCells(const CoarseMesh &coarse, const Communicator &comm)
      : triangulation(comm.handle()), roots(triangulation, coarse, {}) {
    roots.add_periodicity(triangulation);
  }

  dealii::parallel::distributed::Triangulation<dim> triangulation;
  RootCells<dim> roots;
};

} // namespace plume
