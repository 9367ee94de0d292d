#pragma once

#include <plume/mesh/mesh.h>

namespace plume {

/// A finite element function: for each batch of cells, a pack of each coefficient. Ghost cells
/// follow the owned ones, and lanes without a cell hold zero.
template <class Number>
using Vector = std::vector<Pack<Number>>;

/// Like get_lane and set_lane for a pack in memory, without moving its other lanes.
template <class P>
Scalar<P> load_lane(const P &pack, int lane) {
  if constexpr (std::is_same_v<P, Simd>)
    return reinterpret_cast<const double *>(&pack)[lane];
  else
    return get_lane(pack, lane);
}

template <class P>
void store_lane(P &pack, int lane, Scalar<P> value) {
  if constexpr (std::is_same_v<P, Simd>)
    reinterpret_cast<double *>(&pack)[lane] = value;
  else
    set_lane(pack, lane, value);
}

/// Assigns each cell a slot: a lane of a batch. On a box the lanes are long runs of cells, so that
/// the neighbours of a batch are again one batch. Elsewhere a batch holds cells that lie together,
/// so that their neighbours share the lines of the cache.
class Layout {
public:
  explicit Layout(const Mesh &mesh);

  int slot(int cell) const {
    PLUME_ASSERT(0 <= cell && cell < int_size(slots));
    return slots[cell];
  }
  /// Lanes without a cell repeat the batch's first.
  int cell(int batch, int lane) const { return cells[batch * lanes + lane]; }
  /// Only the last owned batch may be short.
  int n_filled(int batch) const { return std::min(lanes, n_owned - batch * lanes); }

  int n_batches;
  int n_batches_with_ghosts;
  /// On a box in 3D, about how many batches lie between neighbours in z. Otherwise, all of them.
  int layer_size;
  /// Whether a cell of the batch has a ghost as its neighbour.
  std::vector<bool> touches_ghost;

private:
  int n_owned;
  std::vector<int> slots;
  std::vector<int> cells;
};

/// The cells, in any slots, that make up the lanes of a computation.
struct Slots {
  std::array<int, lanes> of{};
  /// Whether they are exactly one batch.
  bool aligned = false;

  void check_alignment() {
    aligned = true;
    for (int lane = 0; lane < lanes; ++lane)
      aligned = aligned && of[lane] == of[0] / lanes * lanes + lane;
  }

  /// The n coefficients of these cells, in place or copied to `scratch`.
  template <class P>
  const P *gather(const P *vector, int n, P *scratch) const {
    if (aligned)
      return vector + std::size_t(of[0] / lanes) * n;
    std::array<const P *, lanes> from{};
    for (int lane = 0; lane < lanes; ++lane)
      from[lane] = vector + std::size_t(of[lane] / lanes) * n;
    for (int i = 0; i < n; ++i) {
      P pack{};
#pragma GCC unroll 8
      for (int lane = 0; lane < lanes; ++lane)
        set_lane(pack, lane, load_lane(from[lane][i], unsigned(of[lane]) % lanes));
      scratch[i] = pack;
    }
    return scratch;
  }

  /// Adds the first `n_filled` lanes of `values` to these cells' coefficients.
  template <class P>
  void scatter_add(const P *values, int n, int n_filled, P *vector) const {
    for (int lane = 0; lane < n_filled; ++lane) {
      P *to = vector + std::size_t(of[lane] / lanes) * n;
      const int to_lane = unsigned(of[lane]) % lanes;
      for (int i = 0; i < n; ++i)
        store_lane(to[i], to_lane, load_lane(to[i], to_lane) + load_lane(values[i], lane));
    }
  }
};

} // namespace plume
