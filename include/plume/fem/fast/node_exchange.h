#pragma once

#include <plume/fem/fast/bulk.h>

namespace plume::kernels {

/// A bulk whose cells meet in any orientation. Each cell keeps u at some nodes, and those on a face
/// coincide with the neighbour's. A node then only needs the place of its partner: to read the
/// jump, and to pass the flux on. One without a partner has itself, so both vanish.
class NodeExchange : public Bulk {
protected:
  /// `on_face` are the nodes of the reference face; every orientation must leave their set alone.
  /// With LDG, only the downstream side of a face gets partners.
  NodeExchange(const Discretization<double> &discretization, int nodes_a_cell,
               const std::vector<Point> &on_face,
               const std::function<int(int face, int i)> &node_of);

  /// `i` counts the nodes of all faces, face by face.
  Simd across(int batch, int i) const {
    const std::uint32_t *places = partners_of(batch, i);
    const auto *all = reinterpret_cast<const double *>(values.data());
    return from_lanes([&](int lane) { return all[places[lane]]; });
  }

  /// Most partners lie within some tens of batches. Those ahead are fetched before they are met.
  template <int count>
  void prefetch(int batch) const {
    constexpr std::size_t batches_ahead = 96;
    const std::size_t first = std::min((batch + batches_ahead) * count, values.size() - count);
    for (int i = 0; i < count; i += 8 / lanes) {
      __builtin_prefetch(&values[first + i]);
      __builtin_prefetch(&sums[first + i]);
    }
  }

  /// Adds the fluxes to the batch's own nodes, and subtracts them from their partners.
  template <int count>
  void pass_on(int batch, const std::array<Simd, count> &fluxes) {
    Simd *own = &sums[std::size_t(batch) * n_nodes];
    for (int i = 0; i < count; ++i)
      own[nodes[i]] += fluxes[i];
    const std::uint32_t *places = partners_of(batch, 0);
    auto *all = reinterpret_cast<double *>(sums.data());
#pragma GCC unroll 8
    for (int k = 0; k < count * lanes; ++k)
      all[places[k]] -= reinterpret_cast<const double *>(fluxes.data())[k];
  }

  const int n_nodes;
  /// Which of a cell's nodes lie on its faces.
  std::vector<int> nodes;
  /// For each batch: u at the nodes, and what the test functions there are multiplied by.
  std::vector<Simd> values;
  std::vector<Simd> sums;

private:
  const std::uint32_t *partners_of(int batch, int i) const {
    return &partners[(batch * nodes.size() + i) * lanes];
  }

  std::vector<std::uint32_t> partners;
};

} // namespace plume::kernels
