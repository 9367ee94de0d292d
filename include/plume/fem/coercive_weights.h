#pragma once

#include <plume/fem/evaluator.h>

namespace plume {

/// Turns a factor f on the diffusivity into weights under which the forms stay coercive. A negative
/// f counts as zero. In a cell, f is at least its peak there and on the faces over
/// most_contrast_in_cell.
class CoerciveWeights {
public:
  /// The first has f in the cells and the weights on the faces. The others have f as the faces'
  /// inner and outer cells see it.
  using Tables = std::array<PointValues<double>, 3>;

  /// Takes the first table away.
  void update(const Space<double> &space, Tables &tables);
  /// Turns a change of the tables into that of the weights, in the first table.
  void apply_derivative(Tables &changes) const;
  void apply_transposed(Tables &changes) const;

  PointValues<double> weights;
  /// Of f on this rank, before any change.
  Interval extremes;

private:
  /// A point of a cell that has taken its weight from the peak, which lies in that table. A table
  /// of -1 means that no f was positive.
  struct Raised {
    std::size_t point;
    int table;
    std::size_t peak;
  };

  static double &peak_of(Tables &tables, const Raised &point) {
    return (point.table == 0 ? tables[0].cells : tables[point.table].faces)[point.peak];
  }

  std::vector<Raised> raised;
};

} // namespace plume
