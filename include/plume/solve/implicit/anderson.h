#pragma once

#include <plume/solve/implicit/krylov.h>

namespace plume {

/// Anderson's acceleration of the iteration x = G(x).
class Anderson {
public:
  /// Each field counts in its own unit.
  Anderson(const Space<double> &functions, std::vector<double> field_units)
      : space(functions), units(std::move(field_units)) {}

  /// Takes G(x), and replaces x by the next iterate. Collective.
  void advance(Vectors &x, const Vectors &image);

private:
  double product(const Vectors &a, const Vectors &b) const;

  const Space<double> &space;
  std::vector<double> units;
  /// Pairs of G(x) and G(x) - x: the last, and the differences between successive ones.
  std::array<Vectors, 2> last;
  std::deque<std::array<Vectors, 2>> differences;
};

} // namespace plume
