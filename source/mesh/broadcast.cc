#include <plume/mesh/coarse_mesh.h>

#include <optional>

namespace plume {
namespace {

template <class Value>
void share_value(Value &value, const Communicator &comm) {
  std::vector<Value> one{value};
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
  struct Header {
    int dim;
    Shape shape;
    int order;
    bool was_ordered_otherwise;
    Point lower, upper;
  } header{};
  if (mesh)
    header = {mesh->reference.dim,         mesh->reference.shape, mesh->order,
              mesh->was_ordered_otherwise, mesh->lower,           mesh->upper};
  share_value(header, comm);
  CoarseMesh result = mesh ? std::move(*mesh) : CoarseMesh(header.dim, header.shape);
  result.order = header.order;
  result.was_ordered_otherwise = header.was_ordered_otherwise;
  result.lower = header.lower;
  result.upper = header.upper;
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
