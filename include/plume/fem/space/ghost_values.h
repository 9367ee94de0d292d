#pragma once

#include <plume/fem/space/space.h>

#include <algorithm>

namespace plume {

/// Fills the ghosts' part of an array with `per_cell` numbers for each of the mesh's cells.
/// Collective.
inline void fetch_ghost_values(const Space<double> &space, int per_cell,
                               std::vector<double> &values) {
  const Mesh &mesh = space.mesh;
  if (mesh.comm.size() == 1)
    return;
  Vector<double> v = space.make_vector();
  std::vector<double> part(space.n);
  for (int first = 0; first < per_cell; first += space.n) {
    const int count = std::min(space.n, per_cell - first);
    for (const Mesh::Partner &partner : mesh.partners)
      for (const int cell : partner.sent) {
        std::copy_n(&values[std::size_t(cell) * per_cell + first], count, part.begin());
        space.write(v, cell, part.data());
      }
    space.update_ghosts(v);
    for (int cell = mesh.n_owned; cell < mesh.n_cells(); ++cell) {
      space.read(v, cell, part.data());
      std::copy_n(part.begin(), count, &values[std::size_t(cell) * per_cell + first]);
    }
  }
}

} // namespace plume
