#pragma once

#include <plume/mesh/mesh.h>

namespace plume {

/// Moves cells' values between the ranks of Plume's mesh and the ranks that have asked for them.
class CellRoutes {
public:
  /// Collective. Throws an InputError if the mesh does not have one of the cells.
  /// Each rank looks for its cells among all that are wanted, and tells the askers which it has.
  CellRoutes(const Mesh &mesh, const std::vector<CellId> &wanted)
      : comm(mesh.comm), offered(comm.size()) {
    const std::vector<CellId> all = comm.gather(wanted);
    const std::vector<int> firsts = comm.offsets(wanted.size());
    Lists answers(comm.size());
    std::size_t n_found = 0;
    for (int rank = 0; rank < comm.size(); ++rank)
      for (int i = firsts[rank]; i < firsts[rank + 1]; ++i)
        if (const int cell = mesh.find(all[i]); cell >= 0 && mesh.is_owned(cell)) {
          offered[rank].push_back(cell);
          answers[rank].push_back(i - firsts[rank]);
          ++n_found;
        }
    if (comm.count(n_found) < all.size())
      throw InputError("deal.II and Plume refine this mesh differently near its hanging nodes");
    asked = comm.exchange(answers);
  }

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
                           int n) const {
    std::vector<std::vector<double>> messages(comm.size());
    std::size_t n_cells = 0;
    for (int rank = 0; rank < comm.size(); ++rank) {
      for (const int cell : from[rank])
        std::copy_n(&values[std::size_t(cell) * n], n, std::back_inserter(messages[rank]));
      n_cells += to[rank].size();
    }
    messages = comm.exchange(messages);
    std::vector<double> result(n_cells * n);
    for (int rank = 0; rank < comm.size(); ++rank)
      for (std::size_t i = 0; i < to[rank].size(); ++i)
        std::copy_n(&messages[rank][i * n], n, &result[std::size_t(to[rank][i]) * n]);
    return result;
  }

  Communicator comm;
  /// For each rank: the owned cells that it wants, and the wanted cells that it owns.
  Lists offered;
  Lists asked;
};

} // namespace plume
