#pragma once

#include <plume/space/algebra.h>

#include <plume/errors.h>

#include <deque>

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

/// out = A in. It may update the ghosts of `in`.
using LinearMap = std::function<void(Vector<double> &in, Vector<double> &out)>;

/// A function for each species.
using Vectors = std::vector<Vector<double>>;

/// What a Krylov solver is to solve. V is a Vector or Vectors.
template <class V>
struct KrylovTask {
  /// out = A in; returns this rank's part of in . out.
  std::function<double(V &in, V &out)> matrix;
  std::function<void(V &in, V &out)> preconditioner;
  /// The residual b - A x of a candidate x.
  std::function<void(V &in, V &out)> residual;
  /// Converged below `tolerance` times the larger of `scale` and the first residual.
  double tolerance;
  double scale;
  /// Also converged below this share of the first residual.
  double sufficient_reduction;
  int most_iterations;
  /// How many directions GMRES keeps.
  int restart = 24;
  /// Of each species in the inner product.
  std::vector<double> weights{};
  /// The preconditioner, if it is diagonal. Conjugate gradients then saves two passes.
  const Simd *diagonal = nullptr;
  /// A guess that is good enough is still improved by this factor, or its errors would add up over
  /// many steps. A tolerance that allows for that needs none.
  double least_reduction = 1e-2;
};

/// Krylov solvers on the library's vectors. Both measure the preconditioned residual, which is
/// close to the error whatever the step and the mesh.
template <class V>
class BasicKrylov {
public:
  using Task = KrylovTask<V>;

  explicit BasicKrylov(const Space<double> &functions) : space(functions) {}

  /// Both improve x and return the number of iterations, or throw NotConverged.
  int conjugate_gradients(const Task &task, V &x);
  int gmres(const Task &task, V &x);

private:
  V &work(std::size_t index);
  /// Makes vector j of the basis orthonormal to the earlier ones; returns the coefficients.
  std::vector<double> orthonormalize(const Task &task, int j);

  const Space<double> &space;
  std::size_t n_species = 1;
  std::deque<V> vectors;
};

using Krylov = BasicKrylov<Vector<double>>;

/// y = a x + b y
inline void combine(const Space<double> &space, double a, const Vectors &x, double b, Vectors &y) {
  for (std::size_t i = 0; i < x.size(); ++i)
    combine(space, a, x[i], b, y[i]);
}

struct Spectrum {
  double least = 0;
  double greatest = 0;
};

/// The extreme eigenvalues of B A for symmetric A and positive definite B, by Lanczos's method.
/// The true ones lie slightly outside.
Spectrum estimate_spectrum(const Space<double> &space, const LinearMap &a, const LinearMap &b,
                           int n_iterations);

} // namespace plume
