#pragma once

#include <plume/fem/space/algebra.h>

namespace plume {

/// A value that is not finite has come up. Whoever knows the step and the time can say more.
class NotFinite : public RunError {
public:
  NotFinite() : RunError("the solution is not finite") {}
};

class NotConverged : public RunError {
public:
  using RunError::RunError;
};

/// A block vector: a function for each field.
using Vectors = std::vector<Vector<double>>;

/// y = a x + b y
inline void combine(const Space<double> &space, double a, const Vectors &x, double b, Vectors &y) {
  for (std::size_t i = 0; i < x.size(); ++i)
    combine(space, a, x[i], b, y[i]);
}

/// out = A in. They may update the ghosts of `in`.
using LinearMap = std::function<void(Vector<double> &in, Vector<double> &out)>;
using BlockMap = std::function<void(Vectors &in, Vectors &out)>;

/// When a Krylov solver stops. It measures the preconditioned residual, which is close to the error
/// whatever the step and the mesh.
struct Goal {
  double for_first_residual(double first) const;
  /// Returns whether the residual has reached `bound`. Throws if it never will.
  bool is_met(int iteration, double residual, double bound) const;

  /// Converged below `tolerance` times the larger of `scale` and the first residual.
  double tolerance;
  double scale;
  /// Also converged below this share of the first residual.
  double sufficient_reduction;
  int most_iterations = 0;
  /// A guess that is good enough is still improved by this factor, or its errors would add up over
  /// many steps. A tolerance that allows for that needs none.
  double least_reduction = 1e-2;
  /// Unless null, conjugate gradients also stops once this holds for the solution, its residual and
  /// the preconditioned one.
  std::function<bool(Vector<double> &x, const Vector<double> &r, const Vector<double> &error)>
      is_enough = nullptr;
  /// See SolverStatistics::on_iteration.
  const std::function<void(int, double)> *observer = nullptr;
  /// Unless zero, this takes the place of all other bounds on the residual.
  double target = 0;
};

/// Its vector updates are fused with the operator's pass and with a diagonal preconditioner.
class ConjugateGradients {
public:
  explicit ConjugateGradients(const Space<double> &functions) : space(functions) {}

  struct Maps {
    /// out = A in; returns this rank's part of in . out.
    std::function<double(Vector<double> &in, Vector<double> &out)> matrix;
    LinearMap preconditioner;
    /// The preconditioner, if it is diagonal.
    const Simd *diagonal = nullptr;
  };
  /// Adds A^-1 r to x, and leaves what is left of the residual. Returns the number of iterations.
  int solve(const Maps &maps, const Goal &goal, Vector<double> &r, Vector<double> &x);

private:
  const Space<double> &space;
  Vector<double> p;
  Vector<double> z;
};

/// deal.II's SolverGMRES on block vectors, in the mean square norm of the coefficients.
class Gmres : boost::noncopyable {
public:
  explicit Gmres(const Space<double> &space);
  ~Gmres();

  struct Maps {
    BlockMap matrix;
    BlockMap preconditioner;
    /// Of each field in the inner product.
    std::vector<double> weights;
  };
  /// Adds A^-1 r to x, unless it throws. Returns the number of iterations.
  int solve(const Maps &maps, const Goal &goal, int restart, const Vectors &r, Vectors &x);

private:
  class Memory;
  std::unique_ptr<Memory> memory;
};

} // namespace plume
