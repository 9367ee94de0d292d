#pragma once

#include <plume/formula/coefficient.h>

namespace plume {

/// Values on a grid in x, y, z and t. A time series is a grid with one axis.
struct Grid {
  /// Rising. An argument that does not matter has one entry.
  std::array<std::vector<double>, Coefficient::n_arguments> axes;
  /// x runs fastest.
  std::vector<double> values;
};

/// Linear between the nodes in each direction, and constant beyond them.
Expression interpolant(Grid grid);

/// Replaces each NaN from its neighbours in time, or else in space: linearly, or by the last
/// value. At an end, the nearest value holds.
void fill_gaps(Grid &grid, bool holds);

/// The interval of a rising axis that holds the position, and the share of it that lies before.
std::pair<std::size_t, double> place_on(const std::vector<double> &axis, double position);

} // namespace plume
