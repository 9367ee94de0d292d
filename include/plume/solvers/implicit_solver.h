#pragma once

#include <plume/base/timings.h>
#include <plume/solvers/krylov.h>
#include <plume/solvers/preconditioner.h>

namespace plume {

/// What a run has spent so far.
struct SolverStatistics {
  Timings timings;
  long solves = 0;
  long iterations = 0;
  long preconditioners = 0;
  long multilevel_preconditioners = 0;
  long transfer_operators = 0;
  /// See Transfer::Result::correction.
  double largest_mass_correction = 0;
};

/// Solves the diffusion stages M (u - known) = factor R(u).
class ImplicitSolver {
public:
  ImplicitSolver(const Discretization<double> &what, MakeTerm<double> make_diffusion, double relative_tolerance,
                 SolverStatistics &spent);

  /// u holds a guess. Returns the mass, over all ranks, that had to be added after the iteration to
  /// match the stage's budget. A stage without a budget is a draft: it only gains six digits.
  double solve(const Stage<double> &stage, double factor, const Vector<double> &known,
               Vector<double> &u);

  /// Takes another matrix for M, or notes that the stages' weights have changed.
  void reset(const Mass<double> &new_mass) {
    mass = &new_mass;
    preconditioner.reset();
  }

private:
  double conserve(const Stage<double> &stage, double factor, const Vector<double> &known,
                  Vector<double> &u);
  /// This rank's rates of outflow through each patch.
  std::vector<double> outflow(Stage<double> stage, Vector<double> &u);

  const Discretization<double> discretization;
  const Space<double> &space;
  double tolerance;
  SolverStatistics &statistics;
  const Mass<double> *mass;
  Operator<double> diffusion;
  /// The forms that are not symmetric are preconditioned through SIPG.
  Scheme symmetric_scheme;
  std::optional<Operator<double>> symmetric_diffusion;
  std::optional<Preconditioner> preconditioner;
  Krylov krylov;
  /// cell_magnitudes() of the solution, one pack a batch.
  std::vector<Simd> magnitudes;
};

/// The extreme eigenvalues of -M^-1 R' for a symmetric diffusion method.
Spectrum diffusion_spectrum(const Discretization<double> &discretization, double time,
                            int n_iterations);

} // namespace plume
