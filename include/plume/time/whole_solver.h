#pragma once

#include <plume/solvers/statistics.h>
#include <plume/time/species_preconditioner.h>

namespace plume {

/// Solves rate M (u - known) = R(u) for the whole operator, by Newton's method with a line search.
/// GMRES applies the derivative with the vectorized kernels, under a SpeciesPreconditioner. That
/// is kept until the iterations that it costs would pay for a new one. All members are collective,
/// and their lists have an entry for each species.
class WholeSolver {
public:
  WholeSolver(const std::vector<Discretization<double>> &what, const Splitting<double> &splitting,
              double relative_tolerance, SolverStatistics &spent);

  /// u holds a guess. A rate of zero asks for a steady state. Newton's method stops at a change of
  /// `accuracies`, or of the tolerance. Throws NotConverged or NotFinite.
  void solve(double rate, const Vectors &known, Vectors &u, const std::vector<double> &accuracies);
  /// Adds this rank's rates at u to the budgets. Returns the masses, over all ranks, that had to be
  /// added for them to match the change from `known`.
  std::vector<double> conserve(double rate, const Vectors &known, Vectors &u,
                               const std::vector<double *> &budgets);
  /// x = (rate M - R')^-1 b, with R' as in the last solve, to this share of x. If it `is_change`
  /// of u, it also stops at the tolerance.
  void solve_linear(double rate, const Vectors &b, Vectors &x, double reduction,
                    bool is_change = false);
  /// Replaces v by (rate M - R')^-1 rate M v, to two digits.
  void filter(double rate, Vectors &v);
  void set_tolerance(double relative_tolerance) { tolerance = relative_tolerance; }
  /// The preconditioner will no longer fit.
  void outdate() { preconditioner.reset(); }

  SpeciesOperator whole;

private:
  const Space<double> &space_of(int species) const { return whole.species[species].space; }
  /// Returns the norms of M^-1 of it.
  std::vector<double> find_residual(double rate, const Vectors &known, Vectors &u);
  void prepare(double rate);
  /// Goes back along the change until the residual falls. `units` are what its parts are measured
  /// in.
  void search_line(double rate, const Vectors &known, Vectors &u, const Vectors &change,
                   const std::vector<double> &units, bool is_small);
  /// The mass that each species lacks.
  std::vector<double> find_defects(double rate, const Vectors &known, Vectors &u,
                                   std::vector<std::vector<double>> &rates);
  std::vector<double> cancel_stiff_defects(double rate, const std::vector<double> &defects,
                                           Vectors &u);

  const Space<double> &space;
  double tolerance;
  SolverStatistics &statistics;
  BasicKrylov<Vectors> krylov;
  std::optional<SpeciesPreconditioner> preconditioner;
  bool is_direct;
  bool may_turn_direct;
  /// The rate of its factors, the iterations when it was new, and those beyond that since.
  double factorized_rate = -1;
  int fresh_iterations = -1;
  int excess_iterations = 0;
  Vectors residual;
  std::vector<double> residual_norms;
  /// The root mean square of each species.
  std::vector<double> sizes;
};

} // namespace plume
