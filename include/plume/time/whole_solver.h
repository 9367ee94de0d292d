#pragma once

#include <plume/time/whole_operator.h>

namespace plume {

/// Solves rate M (u - known) = R(u) for the whole operator, by Newton's method with a line search.
/// GMRES applies the derivative with the vectorized kernels, under an AssembledPreconditioner. That
/// is kept until the iterations that it costs would pay for a new one. All members are collective.
class WholeSolver {
public:
  WholeSolver(const Discretization<double> &what, const Splitting<double> &splitting,
              double relative_tolerance, SolverStatistics &spent);

  /// u holds a guess. A rate of zero asks for a steady state. Newton's method stops at a change of
  /// `accuracy`, or of the tolerance. Throws NotConverged or NotFinite.
  void solve(double rate, const Vector<double> &known, Vector<double> &u, double accuracy);
  /// Adds this rank's rates at u to the budget. Returns the mass, over all ranks, that had to be
  /// added for them to match the change from `known`.
  double conserve(double rate, const Vector<double> &known, Vector<double> &u, double *budget);
  /// x = (rate M - R')^-1 b, with R' as in the last solve, to this share of x.
  void solve_linear(double rate, const Vector<double> &b, Vector<double> &x, double reduction,
                    double scale = 0);
  /// The preconditioner will no longer fit.
  void outdate() { preconditioner.reset(); }

  WholeOperator whole;

private:
  void add_mass(double factor, const Vector<double> &v, Vector<double> &sum) const;
  /// Returns the norm of M^-1 of it.
  double find_residual(double rate, const Vector<double> &known, Vector<double> &u);
  void prepare(double rate);

  const Discretization<double> discretization;
  const Space<double> &space;
  double tolerance;
  SolverStatistics &statistics;
  Krylov krylov;
  std::optional<AssembledPreconditioner> preconditioner;
  bool is_direct;
  bool may_turn_direct;
  /// The rate of its factors, the iterations when it was new, and those beyond that since.
  double factorized_rate = -1;
  int fresh_iterations = -1;
  int excess_iterations = 0;
  Vector<double> residual;
};

} // namespace plume
