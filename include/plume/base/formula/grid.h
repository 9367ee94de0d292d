#pragma once

#include <plume/base/formula/coefficient.h>

namespace plume {

/// Values on a grid in x, y, z and t. A time series is a grid with one axis.
struct Grid {
  static constexpr int time_axis = 3;

  /// Between the values of neighbours along the axis.
  std::size_t stride(int axis) const {
    return axis == 0 ? 1 : stride(axis - 1) * axes[axis - 1].size();
  }

  /// Rising. An argument that does not matter has one entry.
  std::array<std::vector<double>, Coefficient::n_arguments> axes;
  /// x runs fastest.
  std::vector<double> values;
};

/// Linear between the nodes in each direction, and constant beyond them.
Expression interpolant(Grid grid);

/// Each value holds in its cell. `edges` has the ends of the cells for each direction that matters.
Expression stepwise(const Grid &grid, const std::array<std::vector<double>, 3> &edges);

/// Replaces the NaN on each line along the axis that has a value: linearly, or by the last value.
void fill_along(Grid &grid, int axis, bool holds);
/// Gives each NaN the value that is fewest steps away in space.
void spread_values(Grid &grid);
/// Replaces each NaN from its neighbours in time, or else in space: linearly, or by the last
/// value. At an end, the nearest value holds.
void fill_gaps(Grid &grid, bool holds);

/// The interval of a rising axis that holds the position, and the share of it that lies before.
std::pair<std::size_t, double> place_on(const std::vector<double> &axis, double position);

} // namespace plume
