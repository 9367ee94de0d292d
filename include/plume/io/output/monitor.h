#pragma once

#include <plume/base/formula/interval.h>
#include <plume/fem/space/space.h>

namespace plume {

template <class Number>
struct Summary {
  Interval range() const { return {static_cast<double>(min), static_cast<double>(max)}; }

  Number mass, l2_norm, min, max;
  /// The share of the squared norm that lies beyond the cells' means.
  double roughness;
  /// The value in the water of each well.
  std::vector<Number> wells{};
};

/// Sums up a solution in one pass. Extrema are taken at k + 1 equally spaced points a direction,
/// but only in the cells whose coefficients are large enough to hold one.
template <class Number>
class Monitor {
public:
  using P = Pack<Number>;

  explicit Monitor(const Space<Number> &functions);

  Summary<Number> operator()(const Vector<Number> &u);

private:
  void search(int batch, const Vector<Number> &u);

  const Space<Number> &space;
  Table<Number> at_lattice;
  std::vector<P> values;
  /// The largest magnitude of each basis function on the lattice.
  std::vector<P> peaks;
  /// The greatest values of -u and of u, and the batches that held them last.
  std::array<Number, 2> extremes;
  std::array<int, 2> holders{};
};

} // namespace plume
