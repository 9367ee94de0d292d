#include <plume/solve/implicit/continuous_nodes.h>

#include <Epetra_Import.h>
#include <Epetra_Map.h>
#include <Epetra_MpiComm.h>
#include <Epetra_Vector.h>
#include <boost/pending/disjoint_sets.hpp>

namespace plume {
namespace {

/// Those of a cell, or with a lower `dim` those of its faces.
std::vector<Point> nodes_of(const Element &element, int dim, int degree) {
  if (element.shape == Shape::simplex && element.dim > 1)
    return ReferenceCell::get(dim, element.shape).lattice(degree);
  std::array<std::vector<double>, 3> coordinates{{{0}, {0}, {0}}};
  std::fill_n(coordinates.begin(), dim, lobatto_points(degree + 1));
  return tensor_points(coordinates);
}

} // namespace

/// For the nodes on faces to other ranks.
struct ContinuousNodes::Exchange {
  Exchange(std::vector<int> nodes, const Epetra_Map &all, const Epetra_Map &own)
      : shared(std::move(nodes)), import(all, own), copies(all), sums(own) {}

  std::vector<int> shared;
  Epetra_Import import;
  Epetra_Vector copies;
  Epetra_Vector sums;
};

ContinuousNodes::ContinuousNodes(const DiffusionModel &model, int degree)
    : points(nodes_of(model.space.element, model.mesh.dim, degree)), space(model.space) {
  const Mesh &mesh = space.mesh;
  for (const AffineMap &embedding : mesh.embeddings) {
    std::vector<int> &nodes = face_nodes.emplace_back();
    for (const Point &x : nodes_of(space.element, mesh.dim - 1, degree))
      nodes.push_back(static_cast<int>(
          ranges::find_if(points, [&](const Point &y) { return norm(embedding(x) - y) < 1e-9; }) -
          points.begin()));
  }
  join_own_cells(model);
  first_numbers = mesh.comm.offsets(size());
  ranges::iota(numbers, first_numbers[mesh.comm.rank()]);
  if (mesh.comm.size() == 1)
    return;

  std::vector<const Face *> to_ghosts;
  std::vector<int> shared;
  for (const Face &face : mesh.faces)
    if (model.joins(face) && !mesh.is_owned(std::max(face.inner.cell, face.outer.cell))) {
      to_ghosts.push_back(&face);
      const FaceSide &side = mesh.is_owned(face.inner.cell) ? face.inner : face.outer;
      for (const int node : face_nodes[side.embedding])
        shared.push_back(local(space.layout.slot(side.cell), node));
    }
  // The copy with the least label owns a node, and then hands out its final number.
  const std::vector<int> labels = numbers;
  agree(to_ghosts);
  first_numbers = mesh.comm.offsets(std::inner_product(
      labels.begin(), labels.end(), numbers.begin(), 0, std::plus<>(), std::equal_to<>()));
  std::vector<bool> is_owner(size());
  for (int i = 0, next = first_numbers[mesh.comm.rank()]; i < size(); ++i) {
    is_owner[i] = numbers[i] == labels[i];
    numbers[i] = is_owner[i] ? next++ : INT32_MAX;
  }
  agree(to_ghosts);

  // Cells of one rank that are joined only through another rank's have become one node too.
  std::map<int, int> first_copies;
  for (const int i : shared)
    if (const auto [entry, is_new] = first_copies.emplace(numbers[i], i); is_owner[i])
      entry->second = i;
  std::vector<int> merged(size() + 1);
  ranges::iota(merged, 0);
  for (const int i : shared)
    merged[i] = first_copies[numbers[i]];
  for (int &i : locals)
    i = merged[i];
  std::array<std::vector<int>, 3> lists; // nodes, their numbers, those that are owned
  for (const auto &[number, i] : first_copies) {
    lists[0].push_back(i);
    lists[1].push_back(number);
    if (is_owner[i])
      lists[2].push_back(number);
  }
  const Epetra_MpiComm comm(mesh.comm.handle());
  const Epetra_Map all(-1, int_size(lists[1]), lists[1].data(), 0, comm);
  const Epetra_Map own(-1, int_size(lists[2]), lists[2].data(), 0, comm);
  exchange = std::make_unique<Exchange>(lists[0], all, own);
}

ContinuousNodes::~ContinuousNodes() = default;

template <class Visit>
void ContinuousNodes::for_each_pair(const Face &face, const Visit &visit) {
  PLUME_ASSERT(!face.at_boundary() && !face.hanging);
  const std::vector<int> &inner = face_nodes[face.inner.embedding];
  const std::vector<int> &outer = face_nodes[face.outer.embedding];
  for (std::size_t i = 0; i < inner.size(); ++i)
    visit(inner[i], outer[i]);
}

void ContinuousNodes::join_own_cells(const DiffusionModel &model) {
  const Mesh &mesh = space.mesh;
  const int n = per_cell();
  std::vector<int> parents(std::size_t(mesh.n_owned) * n);
  ranges::iota(parents, 0);
  boost::find_with_path_halving root_of;
  for (const Face &face : mesh.faces)
    if (model.joins(face) && mesh.is_owned(face.inner.cell) && mesh.is_owned(face.outer.cell))
      for_each_pair(face, [&](int inner, int outer) {
        const int a = root_of(parents.data(), space.layout.slot(face.inner.cell) * n + inner);
        const int b = root_of(parents.data(), space.layout.slot(face.outer.cell) * n + outer);
        parents[std::max(a, b)] = std::min(a, b);
      });
  // A parent comes before its children, so it has its index by then.
  int count = 0;
  for (int i = 0; i < int_size(parents); ++i)
    parents[i] = parents[i] == i ? count++ : parents[parents[i]];
  numbers.resize(count);
  locals.assign(std::size_t(space.layout.n_batches) * n * lanes, count);
  for (int slot = 0; slot < mesh.n_owned; ++slot)
    for (int node = 0; node < n; ++node)
      locals[(std::size_t(slot / lanes) * n + node) * lanes + slot % lanes] =
          parents[slot * n + node];
}

void ContinuousNodes::agree(const std::vector<const Face *> &to_ghosts) {
  const Mesh &mesh = space.mesh;
  std::vector<double> all(std::size_t(mesh.n_cells()) * per_cell());
  for (bool has_changed = true; mesh.comm.any(std::exchange(has_changed, false));) {
    for (const Mesh::Partner &partner : mesh.partners)
      for (const int cell : partner.sent)
        for (int node = 0; node < per_cell(); ++node)
          all[std::size_t(cell) * per_cell() + node] = global(cell, node);
    fetch_ghost_values(space, per_cell(), all);
    of_ghosts.assign(all.begin() + std::ptrdiff_t{mesh.n_owned} * per_cell(), all.end());
    for (const Face *face : to_ghosts)
      for_each_pair(*face, [&](int inner, int outer) {
        const int least =
            std::min(global(face->inner.cell, inner), global(face->outer.cell, outer));
        const bool has_inner = mesh.is_owned(face->inner.cell);
        int &own = numbers[local(space.layout.slot((has_inner ? face->inner : face->outer).cell),
                                 has_inner ? inner : outer)];
        has_changed = std::exchange(own, least) != least || has_changed;
      });
  }
}

void ContinuousNodes::sum_over_ranks(double *values) const {
  if (!exchange)
    return;
  const int n = int_size(exchange->shared);
  for (int i = 0; i < n; ++i)
    exchange->copies[i] = values[exchange->shared[i]];
  exchange->sums.Export(exchange->copies, exchange->import, Add);
  exchange->copies.Import(exchange->sums, exchange->import, Insert);
  for (int i = 0; i < n; ++i)
    values[exchange->shared[i]] = exchange->copies[i];
}

} // namespace plume
