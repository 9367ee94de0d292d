#include <plume/mesh/coarse_mesh.h>

#include <boost/container/static_vector.hpp>

namespace plume {
namespace {

template <class Value>
void share_value(Value &value, const Communicator &comm) {
  boost::container::static_vector<Value, 1> one{value}; // std::vector would pack a bool
  comm.broadcast(one);
  value = one[0];
}

template <class List>
void share_size(List &list, const Communicator &comm) {
  list.resize(comm.count(comm.is_root() ? list.size() : 0));
}

void share(Grouping &grouping, const Communicator &comm) {
  share_size(grouping.groups, comm);
  for (Group &group : grouping.groups) {
    share_value(group.number, comm);
    comm.broadcast(group.name);
  }
  share_size(grouping.parts, comm);
  for (std::vector<int> &part : grouping.parts)
    comm.broadcast(part);
  // Groups are listed as the parts first name them, so this gives the same order.
  Grouping indexed;
  for (int part = 0; part < grouping.n_parts(); ++part)
    indexed.part_of(grouping.groups_of(part));
  grouping = std::move(indexed);
}

} // namespace

CoarseMesh read_on_root(const std::function<CoarseMesh()> &read, const Communicator &comm) {
  std::optional<CoarseMesh> mesh;
  comm.on_root([&] { mesh.emplace(read()); });
  auto kind = mesh ? std::pair(mesh->reference.dim, mesh->reference.shape) : std::pair(0, Shape());
  share_value(kind, comm);
  CoarseMesh result = mesh ? std::move(*mesh) : CoarseMesh(kind.first, kind.second);
  share_value(result.order, comm);
  share_value(result.was_ordered_otherwise, comm);
  share_value(result.lower, comm);
  share_value(result.upper, comm);
  for (std::vector<Point> *points : {&result.vertices, &result.periods, &result.nodes})
    comm.broadcast(*points);
  for (std::vector<int> *numbers :
       {&result.cell_vertices, &result.first_node, &result.cell_regions})
    comm.broadcast(*numbers);
  comm.broadcast(result.links);
  comm.broadcast(result.transforms);
  for (Grouping *grouping :
       {&result.boundaries, &result.regions, &result.interior_faces, &result.periodic_faces})
    share(*grouping, comm);
  share_size(result.warnings, comm);
  for (std::string &warning : result.warnings)
    comm.broadcast(warning);
  comm.broadcast(result.note);
  return result;
}

} // namespace plume
