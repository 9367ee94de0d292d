#pragma once

#include <plume/solve/implicit/krylov.h>

namespace plume {

/// Anderson's acceleration of the iteration x = G(x).
struct Anderson {
  /// Takes G(x), and replaces x by the next iterate. Collective.
  void advance(Vectors &x, const Vectors &image);

  const Space<double> &space;
  /// Each field counts in its own unit.
  std::vector<double> units;
  /// Pairs of G(x) and G(x) - x: the last, and the differences between successive ones.
  std::array<Vectors, 2> last{};
  std::deque<std::array<Vectors, 2>> differences{};
};

} // namespace plume
