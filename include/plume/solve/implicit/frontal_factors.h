#pragma once

#include <plume/base/numbers.h>
#include <plume/solve/implicit/front_plan.h>

namespace plume {

/// The LU factors of a matrix of dense blocks, on one rank. They lie in the order in which a solve
/// reads them, so that runs at the speed of the memory. Rows are swapped only within a panel of
/// some blocks.
class FrontalFactors {
public:
  /// The blocks have n rows.
  FrontalFactors(std::shared_ptr<const FrontPlan> fronts, int n_rows)
      : plan(std::move(fronts)), n(n_rows) {}

  /// The blocks follow the plan's pattern, each column by column. They are used up. If it `rounds`,
  /// it keeps the factors in single precision. Returns false if it has met a vanishing pivot.
  bool factorize(std::vector<double> &blocks, bool rounds);

  /// Takes the right side, node by node, and leaves the solution.
  void solve(double *values);

private:
  /// For the way forward and the way back. See write_strips() for the layout.
  template <class Entry>
  using Sweeps = std::array<std::vector<Entry>, 2>;

  /// The pivots that are eliminated together.
  int panel_width() const;
  /// It scales the rows, and leaves the columns to eliminate().
  void equilibrate(std::vector<double> &blocks);
  template <class Entry>
  bool eliminate(const std::vector<double> &blocks, Sweeps<Entry> &sweeps);
  template <class Entry>
  void substitute(const Sweeps<Entry> &sweeps, double *values);

  std::shared_ptr<const FrontPlan> plan;
  int n;
  /// Those of the matrix whose entries are at most 1.
  std::vector<double> row_scales;
  std::vector<double> column_scales;
  Sweeps<double> exact;
  Sweeps<float> rounded;
  std::vector<double> work;
};

} // namespace plume
