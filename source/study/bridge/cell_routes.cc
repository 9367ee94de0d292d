#include <plume/study/bridge/cell_routes.h>

#include <plume/errors.h>

#include <algorithm>

namespace plume {

/// Owners and askers meet at a rank that follows from the cell's id.
CellRoutes::CellRoutes(const Mesh &mesh, const std::vector<CellId> &wanted)
    : comm(mesh.comm), offered(comm.size()), asked(comm.size()) {
  const auto meeting_rank = [&](const CellId &id) { return id.hash() % comm.size(); };
  const auto send_to_meetings = [&](const std::vector<CellId> &ids) {
    std::vector<std::vector<CellId>> messages(comm.size());
    for (const CellId &id : ids)
      messages[meeting_rank(id)].push_back(id);
    return comm.exchange(messages);
  };
  std::vector<CellId> owned(mesh.n_owned);
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    owned[cell] = mesh.cells[cell].id;
  const auto offers = send_to_meetings(owned);
  const auto questions = send_to_meetings(wanted);
  std::map<CellId, int> owners;
  for (int rank = 0; rank < comm.size(); ++rank)
    for (const CellId &id : offers[rank])
      owners[id] = rank;
  Lists answers(comm.size());
  comm.together([&] {
    for (int rank = 0; rank < comm.size(); ++rank)
      for (const CellId &id : questions[rank]) {
        if (owners.count(id) == 0)
          throw InputError("deal.II and Plume refine this mesh differently near its hanging nodes");
        answers[rank].push_back(owners[id]);
      }
  });
  answers = comm.exchange(answers);

  std::vector<std::size_t> next(comm.size());
  std::vector<std::vector<CellId>> orders(comm.size());
  for (std::size_t i = 0; i < wanted.size(); ++i) {
    const std::size_t meeting = meeting_rank(wanted[i]);
    const int owner = answers[meeting][next[meeting]++];
    asked[owner].push_back(static_cast<int>(i));
    orders[owner].push_back(wanted[i]);
  }
  orders = comm.exchange(orders);
  for (int rank = 0; rank < comm.size(); ++rank)
    for (const CellId &id : orders[rank])
      offered[rank].push_back(mesh.find(id));
}

std::vector<double> CellRoutes::move(const std::vector<double> &values, const Lists &from,
                                     const Lists &to, int n) const {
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

} // namespace plume
