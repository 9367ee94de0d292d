#pragma once

#include <plume/solve/implicit/cell_model.h>

namespace plume {

/// Numbers the Lagrange nodes of the cells so that those which meet on a joined face are one. That
/// is a continuous space on the same mesh, for any shape, period and partition. Collective.
class ContinuousNodes : boost::noncopyable {
public:
  ContinuousNodes(const DiffusionModel &model, int degree);
  ~ContinuousNodes();

  int per_cell() const { return int_size(points); }
  /// Of the owned cells' nodes, each counted once.
  int size() const { return int_size(numbers); }
  /// Among those. Lanes without a cell have the index size().
  int local(int slot, int node) const {
    return locals[(std::size_t(slot / lanes) * per_cell() + node) * lanes + slot % lanes];
  }
  /// For an owned or a ghost cell. Nodes are numbered rank by rank.
  int global(int cell, int node) const {
    return space.mesh.is_owned(cell)
               ? numbers[local(space.layout.slot(cell), node)]
               : of_ghosts[std::size_t(cell - space.mesh.n_owned) * per_cell() + node];
  }

  /// sums[local] += values, for a pack of each node of a batch. `sums` has size() + 1 entries.
  void add(int batch, const Simd *values, double *sums) const {
    const int *index = &locals[std::size_t(batch) * per_cell() * lanes];
    const auto *flat = reinterpret_cast<const double *>(values);
    for (int k = 0, end = per_cell() * lanes; k < end; ++k)
      sums[index[k]] += flat[k];
  }
  Simd gather(int batch, int node, const double *values) const {
    const int *index = &locals[(std::size_t(batch) * per_cell() + node) * lanes];
    return from_lanes([&](int lane) { return values[index[lane]]; });
  }
  /// Gives each copy of a node the sum over the ranks that have it.
  void sum_over_ranks(double *values) const;

  /// In the reference cell: equally spaced on a simplex, and Gauss-Lobatto points on a hypercube.
  const std::vector<Point> points;
  /// The global number of each local node.
  std::vector<int> numbers;
  /// This rank owns the numbers from `first_numbers[rank]` up to the next entry.
  std::vector<int> first_numbers;

private:
  template <class Visit>
  void for_each_pair(const Face &face, const Visit &visit);
  void join_own_cells(const DiffusionModel &model);
  /// Gives each node the least of its copies' `numbers`, and the ghosts theirs.
  void agree(const std::vector<const Face *> &to_ghosts);

  const Space<double> &space;
  std::vector<int> locals;
  std::vector<int> of_ghosts;
  /// For each embedding, the cell's node at each node of the reference face.
  std::vector<std::vector<int>> face_nodes;
  struct Exchange;
  std::unique_ptr<Exchange> exchange;
};

} // namespace plume
