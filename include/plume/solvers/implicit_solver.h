#pragma once

#include <plume/solvers/krylov.h>
#include <plume/solvers/preconditioner.h>
#include <plume/solvers/reaction.h>
#include <plume/solvers/statistics.h>

namespace plume {

/// Solves the stages M (u - known) = factor R(u), where R is diffusion and perhaps the source.
class ImplicitSolver {
public:
  ImplicitSolver(const Discretization<double> &what, MakeTerm<double> make_diffusion,
                 double relative_tolerance, SolverStatistics &spent);

  /// u holds a guess. Returns the mass, over all ranks, that had to be added after the iteration to
  /// match the stage's budget. A stage without a budget is a draft: it only gains six digits.
  double solve(const Stage<double> &stage, double factor, const Vector<double> &known,
               Vector<double> &u);

  /// The same with the source, by Newton's method. The guess must not lie beyond a pole of the
  /// source. It stops at a change of `accuracy` in u.
  double solve_with_source(const Stage<double> &stage, double factor, const Vector<double> &known,
                           Vector<double> &u, double accuracy);
  /// Replaces v by (M - factor R')^-1 M v, to two digits, with R as in the last solve. That damps
  /// the stiff modes in an estimate of the error, as the stages damp them in u.
  void filter(const Stage<double> &stage, double factor, Vector<double> &v);

  /// `harmless` is a relative error that every step may leave. It holds if it is the larger.
  void set_tolerance(double relative_tolerance, double harmless = 0) {
    tolerance = std::max(relative_tolerance, harmless);
    is_harmless = harmless > relative_tolerance;
  }
  /// Takes another matrix for M, or notes that the stages' weights have changed.
  void reset(const Mass<double> &new_mass) {
    mass = &new_mass;
    preconditioner.reset();
  }

private:
  Operator<double> make_terms(const Scheme &scheme, MakeTerm<double> make_diffusion) const;
  /// `reduction` of the residual is enough.
  void iterate(const Stage<double> &stage, double factor, const Vector<double> &known,
               Vector<double> &u, double reduction);
  double conserve(const Stage<double> &stage, double factor, const Vector<double> &known,
                  Vector<double> &u);
  /// This rank's rates of outflow through each patch, and then the source's rate of removal.
  std::vector<double> outflow(Stage<double> stage, Vector<double> &u);

  const Discretization<double> discretization;
  const Space<double> &space;
  double tolerance;
  bool is_harmless = false;
  SolverStatistics &statistics;
  const Mass<double> *mass;
  /// Null if the source does not depend on u.
  std::unique_ptr<LinearizedSource> source;
  Operator<double> diffusion;
  /// The forms that are not symmetric are preconditioned through SIPG.
  Scheme symmetric_scheme;
  std::optional<Operator<double>> symmetric_diffusion;
  std::optional<Preconditioner> preconditioner;
  /// What to turn to if the iteration stalls.
  std::optional<PreconditionerKind> resort;
  Krylov krylov;
  /// cell_magnitudes() of the solution, one pack a batch.
  std::vector<Simd> magnitudes;
};

/// The extreme eigenvalues of -M^-1 R' for a symmetric diffusion method.
Spectrum diffusion_spectrum(const Discretization<double> &discretization, double time,
                            int n_iterations);

} // namespace plume
