#pragma once

#include <plume/solve/implicit/newton.h>
#include <plume/solve/numbers/result_meter.h>

namespace plume {

/// For a steady state of some fields, whose results have been measured. All members are collective.
class Adjoint {
public:
  /// Newton's method is set up for those fields, and u is their steady state.
  Adjoint(Newton &of_fields, Vectors &steady, ResultMeter &results);

  /// Whether that needs no factorization, or one that takes under about a minute.
  static bool is_affordable(const StageEquations &equations);
  /// Solves -R'^T z = J', with J' the node's derivative. A change of R then changes J by its
  /// product with z.
  Vectors solve(int node);
  /// Each owned cell's share in the error that these nodes would have at one degree less. The
  /// shares of each node add up to 1.
  std::vector<double> error_shares(const std::vector<int> &nodes);

private:
  Vectors gradient_of(int node);
  /// Adds `factor` R_i'^T w.
  void add_transposed(int i, double factor, Vector<double> w, const std::vector<int> *patches,
                      Vectors &sum);

  Newton &newton;
  StageEquations &equations;
  const Space<double> &space;
  Vectors &u;
  ResultMeter &meter;
  std::unique_ptr<Preconditioner> factors;
};

} // namespace plume
