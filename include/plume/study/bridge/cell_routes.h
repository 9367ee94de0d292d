#pragma once

#include <plume/mesh/mesh.h>

namespace plume {

/// Moves cells' values between the ranks of Plume's mesh and the ranks that have asked for them.
class CellRoutes {
public:
  /// Collective. Throws an InputError if the mesh does not have one of the cells.
  CellRoutes(const Mesh &mesh, const std::vector<CellId> &wanted);

  /// n values a cell: from the order of the mesh's owned cells to that of `wanted`, and back.
  std::vector<double> fetch(const std::vector<double> &owned, int n) const {
    return move(owned, offered, asked, n);
  }
  std::vector<double> deliver(const std::vector<double> &wanted, int n) const {
    return move(wanted, asked, offered, n);
  }

private:
  using Lists = std::vector<std::vector<int>>;

  std::vector<double> move(const std::vector<double> &values, const Lists &from, const Lists &to,
                           int n) const;

  Communicator comm;
  /// For each rank: the owned cells that it wants, and the wanted cells that it owns.
  Lists offered;
  Lists asked;
};

} // namespace plume
